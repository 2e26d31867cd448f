/** The page's tables and charts. Bars are SVG, whose sizes are attributes: the page's policy forbids inline styles. */
import { grouped, plural } from '../../../bytes/text.js';
import { formatDuration, formatSize, formatTime } from '../../../bytes/units.js';
import type { KeyTotals, LogStats, PrefixStats, StatsReport } from '../report.js';
import {
  type Cell,
  type Column,
  displayName,
  expiryGroups,
  formatShare,
  NO_TIMELINE,
  type Section,
} from '../sections.js';
import { html, type Markup } from './markup.js';

const percent = (share: number): string => `${(100 * share).toFixed(2)}%`;

function columnClass({ kind, isExtra }: Column): string {
  return isExtra ? `${kind} extra` : kind;
}

function lying(share: number): Markup {
  return html`<svg${share < 0 && html` class="shrunk"`} aria-hidden="true"><rect width="${percent(Math.abs(share))}" height="100%"/></svg>`;
}

function cell(column: Column, { text, value }: Cell): Markup {
  const bar = column.kind === 'share' && lying(value ?? 0);
  return html`<td class="${columnClass(column)}"${value !== undefined && html` data-value="${value}"`}>${text}${bar}</td>`;
}

export function table({ title, columns, rows }: Section, order: 'sortable' | 'fixed'): Markup {
  return html`<div class="scroll" tabindex="0" role="group" aria-label="${title}"><table class="${order}">
<thead><tr>${columns.map((column) => html`<th scope="col" class="${columnClass(column)}">${column.title}</th>`)}</tr></thead>
<tbody>${rows.map((row) => html`<tr>${row.map((content, index) => cell(columns[index], content))}</tr>\n`)}</tbody>
</table></div>`;
}

export function card(title: string, body: Markup, note?: string): Markup {
  return html`<section><h2>${title}</h2>${body}${note && html`<p class="note">${note}</p>`}</section>\n`;
}

/** A column that stands on the floor of its chart, and is visible however small. */
function upright(share: number): Markup {
  const height = share > 0 ? Math.max(share, 0.01) : 0;
  return html`<svg aria-hidden="true"><rect y="${percent(1 - height)}" width="100%" height="${percent(height)}" rx="2"/></svg>`;
}

export function expiryHistogram(report: StatsReport): Markup {
  const groups = expiryGroups(report);
  const peak = Math.max(...groups.map(({ keys }) => keys), 1);
  const columns = groups.map(
    ({ label, keys, estimatedMemory }) =>
      html`<li${keys === 0 && html` class="empty"`}>${upright(keys / peak)}<span>${label}</span><b>${grouped(keys)}</b><small>${keys > 0 && formatSize(estimatedMemory)}</small></li>`,
  );
  const note = `Keys by the time that they had left at ${formatTime(1000 * Math.floor(report.now / 1000))}.`;
  return card('Expiries', html`<ol class="histogram">${columns}</ol>`, note);
}

export function writesOverTime({ timeline }: LogStats): Markup {
  if (!timeline) return card('Writes over time', html``, NO_TIMELINE);
  const { start, interval, writes } = timeline;
  const peak = Math.max(...writes);
  const timeOf = (step: number): string => formatTime(start + step * interval);
  const summary = `One column is ${formatDuration(interval)}. The peak is ${plural(peak, 'write')}, from ${timeOf(writes.indexOf(peak))}.`;
  const columns = writes.map(
    (count, step) =>
      html`<span title="${timeOf(step)}: ${plural(count, 'write')}">${upright(count / Math.max(peak, 1))}</span>`,
  );
  const chart = html`<div class="timeline" role="img" aria-label="${summary}">${columns}</div>
<p class="axis"><span>${timeOf(0)}</span><span>${timeOf(writes.length)}</span></p>`;
  return card('Writes over time', chart, summary);
}

/** What assets/stats/treemap.js draws. Its text is made here, so that the page words things as the terminal does. */
interface Tile {
  name: string;
  /** What the name adds to its parent's. */
  ending: string;
  weight: number;
  size: string;
  facts: string[];
  isRest?: boolean;
  children: Tile[];
}

export function tilesOf({ prefixes, estimatedMemory: whole, tableMemory }: StatsReport): Tile {
  const leaf = (name: string, { keys, expiring, estimatedMemory }: KeyTotals, above = ''): Tile => ({
    name,
    ending: (name.startsWith(above) && name.slice(above.length)) || name,
    weight: estimatedMemory,
    size: formatSize(estimatedMemory),
    facts: [
      plural(keys, 'key'),
      `${formatShare(estimatedMemory / whole)} of memory`,
      `${expiring === 0 ? 'none' : expiring === keys ? 'all' : grouped(expiring)} expiring`,
    ],
    children: [],
  });
  const tile = (name: string, node: PrefixStats, above?: string): Tile => ({
    ...leaf(name, node, above),
    children: [
      ...node.children.map((child) => tile(displayName(child.prefix), child, name)),
      ...(node.other ? [{ ...leaf('(other)', node.other), isRest: true }] : []),
    ],
  });
  const root = tile('All keys', prefixes);
  return { ...root, facts: [root.facts[0], `${formatSize(tableMemory)} more in key tables`] };
}
