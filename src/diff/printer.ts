import { Fingerprint } from '../model/fingerprint.js';
import type { Int64 } from '../model/int64.js';
import { Slice } from '../model/slice.js';
import { type ElementKind, type ElementName, type ElementOptions, ElementSink, type ElementValue } from './elements.js';
import { canonicalString } from './hyperloglog.js';

export interface PrintOptions extends ElementOptions {
  ignoreExpiry: boolean;
}

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);

/** Reduces each element to a fingerprint, which is all that a comparison needs to keep of it. */
export abstract class ElementPrinter extends ElementSink {
  private readonly print = new Fingerprint();

  constructor(protected readonly options: PrintOptions) {
    super(options);
  }

  /** `print` covers the element's kind, name, value and expiry, but not its position. */
  protected abstract printed(print: Fingerprint, kind: ElementKind, expires: boolean): void;

  protected visit(kind: ElementKind, name: ElementName, value: ElementValue, expireAt?: Int64): void {
    const expires = expireAt !== undefined && !this.options.ignoreExpiry;
    this.print.reset((kind.length << 8) | kind.charCodeAt(1));
    this.add(name);
    this.add(kind === 'value' && value instanceof Slice ? canonicalString(value) : value);
    if (expires) this.add(expireAt);
    this.printed(this.print.finish(), kind, expires);
  }

  private add(part: ElementName | ElementValue | Int64): void {
    if (part === undefined) return;
    if (part instanceof Slice) this.print.bytes(part);
    else if (typeof part === 'number') {
      double[0] = part;
      this.print.word(halves[0]).word(halves[1]);
    } else if (typeof part !== 'object') this.print.bytes(Slice.of(String(part)));
    else if ('seq' in part) {
      this.add(part.ms);
      this.add(part.seq);
    } else for (const slice of part) this.print.bytes(slice);
  }
}
