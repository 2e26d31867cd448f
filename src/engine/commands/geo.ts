/** Geo indexes, which are sorted sets whose scores are geohashes. */
import type { Call, Handler, Handlers } from '../call.js';
import { box, circle, polygon, type Shape } from '../math/geo-shapes.js';
import { decodePoint, encodePoint, isOnMap, metresBetween, type Point, searchRanges } from '../math/geohash.js';
import { EXACT } from '../math/trig.js';
import { BAD_SYNTAX, cannotRun, DONE, failure, Result } from '../result.js';
import { NONE, type Ref } from '../store/arena.js';
import { SortedSet } from '../values/sorted-set.js';
import { STABLE_PARTIAL_SORT } from './sort.js';
import { addMember, NX, XX } from './sorted-sets.js';

const BAD_POINT = failure('a longitude or latitude is not valid');
const NO_SUCH_MEMBER = failure('the member to search from does not exist');
const NOT_A_PLACE = cannotRun('it searches from a member whose score is no geohash');
const TIED = cannotRun('its COUNT falls between members at the same distance');

const UNITS = { M: 1, KM: 1000, FT: 0.3048, MI: 1609.34 };
const UNIT_NAMES = ['M', 'KM', 'FT', 'MI'] as const;
const NOWHERE: Point = { longitude: 0, latitude: 0 };

function pointAt(call: Call, index: number): Point | Result {
  const point = { longitude: call.double(index), latitude: call.double(index + 1) };
  return isOnMap(point) ? point : BAD_POINT;
}

function geoadd(call: Call): Result {
  let flags = 0;
  let from = 2;
  for (; call.oneOf(from, ['NX', 'XX', 'CH']); from++) flags |= call.is(from, 'NX') ? NX : call.is(from, 'XX') ? XX : 0;
  if (from === call.count || (call.count - from) % 3 !== 0 || flags === (NX | XX)) return BAD_SYNTAX;
  const scores: number[] = [];
  for (let index = from; index < call.count; index += 3) {
    const point = pointAt(call, index);
    if (point instanceof Result) return point;
    scores.push(encodePoint(point));
  }
  const set = flags & XX ? call.find(1, 'zset') : call.obtain(1, 'zset');
  if (set === undefined || set instanceof Result) return set ?? DONE;
  for (const [i, score] of scores.entries()) addMember(set, call.arg(from + 3 * i + 2), score, flags);
  return DONE;
}

/** The arguments of a search. Each `read` method consumes some and returns DONE or why it cannot. */
class Search {
  middle: Point | undefined = undefined;
  makeShape: ((middle: Point) => Shape) | undefined = undefined;
  metresPerUnit = 1;
  direction: 1 | -1 | undefined = undefined;
  count = Infinity;
  takesAny = false;
  /** The index of the destination, or 0. */
  store = 0;
  storesDistance = false;
  hasReplyOptions = false;
  private origin: string | undefined = undefined;
  private area: string | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly set: SortedSet | undefined,
    private index: number,
  ) {}

  readOrigin(word: 'FROMMEMBER' | 'FROMLONLAT'): Result {
    const { call, set, index } = this;
    this.origin ??= word;
    this.index += word === 'FROMMEMBER' ? 1 : 2;
    if (this.origin !== word || this.index > call.count) return BAD_SYNTAX;
    let middle = word === 'FROMLONLAT' ? pointAt(call, index) : NOWHERE;
    if (word === 'FROMMEMBER' && set !== undefined) {
      const member = set.find(call.arg(index));
      if (member === NONE) return NO_SUCH_MEMBER;
      const score = call.entries.score(member);
      middle = score >= 0 && score < 2 ** 64 ? decodePoint(score) : NOT_A_PLACE;
    }
    if (middle instanceof Result) return middle;
    this.middle = middle;
    return DONE;
  }

  readArea(word: 'BYRADIUS' | 'BYBOX'): Result {
    const { call } = this;
    this.area ??= word;
    const width = call.double(this.index++);
    const height = word === 'BYBOX' ? call.double(this.index++) : width;
    const unit = call.oneOf(this.index++, UNIT_NAMES);
    if (this.area !== word || !(width >= 0 && height >= 0) || unit === undefined) return BAD_SYNTAX;
    const scale = UNITS[unit];
    this.metresPerUnit = scale;
    this.makeShape = (middle) =>
      word === 'BYBOX' ? box(middle, width * scale, height * scale) : circle(middle, width * scale);
    return DONE;
  }

  readOptions(isGeosearch: boolean): Result {
    let result = DONE;
    while (result === DONE && this.index < this.call.count) result = this.readOption(isGeosearch);
    if (result !== DONE) return result;
    const clashes = (this.store > 0 && this.hasReplyOptions) || (this.takesAny && this.count === Infinity);
    return clashes ? BAD_SYNTAX : DONE;
  }

  skip(count: number): Result {
    this.index += count;
    return DONE;
  }

  private readOption(isGeosearch: boolean): Result {
    const { call } = this;
    const at = this.index++;
    if (call.oneOf(at, ['WITHDIST', 'WITHHASH', 'WITHCOORD'])) this.hasReplyOptions = true;
    else if (call.oneOf(at, ['ASC', 'DESC'])) this.direction = call.is(at, 'ASC') ? 1 : -1;
    else if (call.is(at, 'ANY')) this.takesAny = true;
    else if (call.is(at, 'COUNT')) this.count = call.bounded(this.index++, 1) ?? 0;
    else if (isGeosearch) return this.readGeosearchOption(at);
    else if (call.oneOf(at, ['STORE', 'STOREDIST']) && this.index < call.count) {
      this.storesDistance = call.is(at, 'STOREDIST');
      this.store = this.index++;
    } else return BAD_SYNTAX;
    return this.count === 0 ? BAD_SYNTAX : DONE;
  }

  private readGeosearchOption(at: number): Result {
    const word = this.call.oneOf(at, ['FROMMEMBER', 'FROMLONLAT', 'BYRADIUS', 'BYBOX', 'BYPOLYGON', 'STOREDIST']);
    if (word === 'FROMMEMBER' || word === 'FROMLONLAT') return this.readOrigin(word);
    if (word === 'BYRADIUS' || word === 'BYBOX') return this.readArea(word);
    if (word === 'BYPOLYGON') return this.readPolygon();
    this.storesDistance = true;
    return word === undefined ? BAD_SYNTAX : DONE;
  }

  private readPolygon(): Result {
    const { call } = this;
    this.origin ??= 'BYPOLYGON';
    this.area ??= 'BYPOLYGON';
    const count = call.bounded(this.index++, 3, call.count);
    if (count === undefined || this.origin !== this.area) return BAD_SYNTAX;
    const corners: Point[] = [];
    for (; corners.length < count; this.index += 2) {
      const corner = pointAt(call, this.index);
      if (corner instanceof Result) return corner;
      corners.push(corner);
    }
    this.middle = NOWHERE;
    this.makeShape = () => polygon(corners);
    return DONE;
  }
}

interface Hit {
  member: Ref;
  metres: number;
}

function findHits({ order, entries }: SortedSet, shape: Shape, search: Search): Hit[] | Result {
  const { count, takesAny, storesDistance, direction = 1 } = search;
  const needsOrder = count !== Infinity && !takesAny;
  const hits: Hit[] = [];
  for (const [from, to] of searchRanges(shape.middle, shape.reach, shape.bounds)) {
    let rank = order.rank(from, (member, score) => entries.score(member) < score);
    for (; rank < order.size && entries.score(order.at(rank)) < to && !(takesAny && hits.length === count); rank++) {
      const member = order.at(rank);
      const point = decodePoint(entries.score(member));
      if (!shape.contains(point)) continue;
      hits.push({ member, metres: needsOrder || storesDistance ? metresBetween(shape.middle, point, EXACT) : 0 });
    }
  }
  if (hits.length <= count) return hits;
  hits.sort((a, b) => direction * (a.metres - b.metres));
  return hits.length >= STABLE_PARTIAL_SORT && hits[count - 1].metres === hits[count].metres
    ? TIED
    : hits.slice(0, count);
}

/** `read` takes the arguments that follow the source key. */
function searching(source: number, read: (search: Search, set: SortedSet | undefined) => Result): Handler {
  return (call) => {
    const { entries } = call;
    const set = call.find(source, 'zset');
    if (set instanceof Result) return set;
    const search = new Search(call, set, source + 1);
    const parsed = read(search, set);
    if (parsed !== DONE || search.store === 0) return parsed;
    const { middle, makeShape, storesDistance, metresPerUnit } = search;
    const hits = set && middle && makeShape ? findHits(set, makeShape(middle), search) : [];
    if (hits instanceof Result) return hits;
    const result = new SortedSet(entries);
    for (const { member, metres } of hits) {
      result.set(entries.name(member, call.scratch), storesDistance ? metres / metresPerUnit : entries.score(member));
    }
    call.database.storeResult(call.name(search.store), result);
    return DONE;
  };
}

function radiusFrom(origin: 'FROMMEMBER' | 'FROMLONLAT'): Handler {
  return searching(1, (search, set) => {
    let result = search.readOrigin(origin);
    // With no key to find the member in, servers do not look at the radius.
    if (result === DONE) result = origin === 'FROMMEMBER' && !set ? search.skip(2) : search.readArea('BYRADIUS');
    return result === DONE ? search.readOptions(false) : result;
  });
}

export const GEO_HANDLERS: Handlers = {
  GEOADD: geoadd,
  GEORADIUS: radiusFrom('FROMLONLAT'),
  GEORADIUSBYMEMBER: radiusFrom('FROMMEMBER'),
  GEOSEARCHSTORE: searching(2, (search) => {
    search.store = 1;
    const result = search.readOptions(true);
    return result === DONE && !(search.middle && search.makeShape) ? BAD_SYNTAX : result;
  }),
};
