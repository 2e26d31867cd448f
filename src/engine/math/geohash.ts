/**
 * Geohashes. The map is a grid of 2^26 columns and rows; a member's score interleaves the bits of its row (even bits)
 * and column (odd bits). A cell of a coarser grid is thus one range of scores.
 */
import type { Trigonometry } from './trig.js';

export interface Point {
  longitude: number;
  latitude: number;
}

export interface Bounds {
  west: number;
  east: number;
  south: number;
  north: number;
}

/** A cell of the grid that has 2^level columns and rows. */
interface Cell {
  level: number;
  column: number;
  row: number;
}

const FINEST = 26;
const MOST_LONGITUDE = 180;
const MOST_LATITUDE = 85.05112878;
export const EARTH_RADIUS = 6372797.560856;
const HALF_THE_MAP = 20037726.37;
export const DEGREE = Math.PI / 180;

export function isOnMap({ longitude, latitude }: Point): boolean {
  return Math.abs(longitude) <= MOST_LONGITUDE && Math.abs(latitude) <= MOST_LATITUDE;
}

function cellAt({ longitude, latitude }: Point, level: number): Cell {
  const place = (degrees: number, most: number): number => Math.floor(((degrees + most) / (2 * most)) * 2 ** level);
  return { level, column: place(longitude, MOST_LONGITUDE), row: place(latitude, MOST_LATITUDE) };
}

function boundsOf({ level, column, row }: Cell): Bounds {
  const edge = (place: number, most: number): number => -most + (place / 2 ** level) * (2 * most);
  const [west, east] = [edge(column, MOST_LONGITUDE), edge(column + 1, MOST_LONGITUDE)];
  return { west, east, south: edge(row, MOST_LATITUDE), north: edge(row + 1, MOST_LATITUDE) };
}

function hashOf({ column, row }: Cell): bigint {
  const spread = (place: number): bigint => BigInt(`0b${[...place.toString(2)].join('0')}`);
  return spread(row) | (spread(column) << 1n);
}

export function encodePoint(point: Point): number {
  return Number(hashOf(cellAt(point, FINEST)));
}

/** The middle of a score's cell. The score must lie between 0 and 2^64. */
export function decodePoint(score: number): Point {
  const cell = { level: FINEST, column: 0, row: 0 };
  for (let rest = Math.floor(score), bit = 1; rest > 0; rest = Math.floor(rest / 4), bit *= 2) {
    cell.row += (rest % 2) * bit;
    cell.column += ((rest % 4) >> 1) * bit;
  }
  const { west, east, south, north } = boundsOf(cell);
  return {
    longitude: Math.min((west + east) / 2, MOST_LONGITUDE),
    latitude: Math.min((south + north) / 2, MOST_LATITUDE),
  };
}

export function metresNorthOrSouth(a: Point, b: Point): number {
  return EARTH_RADIUS * Math.abs(b.latitude * DEGREE - a.latitude * DEGREE);
}

/** The haversine formula, with its operations in the servers' order, so that it rounds as theirs does. */
export function metresBetween(a: Point, b: Point, { sin, cos, asin }: Trigonometry): number {
  const across = sin((b.longitude * DEGREE - a.longitude * DEGREE) / 2);
  if (across === 0) return metresNorthOrSouth(a, b);
  const [from, to] = [a.latitude * DEGREE, b.latitude * DEGREE];
  const along = sin((to - from) / 2);
  return 2 * EARTH_RADIUS * asin(Math.sqrt(along * along + cos(from) * cos(to) * across * across));
}

/** East and north steps from the middle cell, in the order in which servers search. */
const NEIGHBOURHOOD = [0, 0, 0, 1, 0, -1, 1, 0, -1, 0, 1, 1, -1, 1, 1, -1, -1, -1];

function neighbour({ level, column, row }: Cell, east: number, north: number): Cell {
  const wrap = (place: number): number => place & (2 ** level - 1);
  return { level, column: wrap(column + east), row: wrap(row + north) };
}

function searchLevel(middle: Point, reach: number, area: Bounds): number {
  let doublings = 0;
  while (doublings < 2 * FINEST && reach * 2 ** doublings < HALF_THE_MAP) doublings++;
  const polar = [66, 80].filter((latitude) => Math.abs(middle.latitude) > latitude).length;
  const level = Math.max(1, Math.min(FINEST, doublings - 1 - polar));
  const beside = (east: number, north: number): Bounds => boundsOf(neighbour(cellAt(middle, level), east, north));
  const isTooTight =
    beside(0, 1).north < area.north ||
    beside(0, -1).south > area.south ||
    beside(1, 0).east < area.east ||
    beside(-1, 0).west > area.west;
  return isTooTight && level > 1 ? level - 1 : level;
}

/**
 * The half-open ranges of scores that a server searches for an area, which reaches up to `reach` metres from `middle`.
 * Their order decides what COUNT ANY finds, and near the poles they miss points, so they are chosen as it chooses them.
 */
export function searchRanges(middle: Point, reach: number, area: Bounds): [from: number, to: number][] {
  const level = searchLevel(middle, reach, area);
  const home = cellAt(middle, level);
  const own = boundsOf(home);
  const hashes = new Set<bigint>();
  for (let i = 0; i < NEIGHBOURHOOD.length; i += 2) {
    const [east, north] = NEIGHBOURHOOD.slice(i, i + 2);
    const isBeyond =
      (east > 0 && own.east > area.east) ||
      (east < 0 && own.west < area.west) ||
      (north > 0 && own.north > area.north) ||
      (north < 0 && own.south < area.south);
    if (level === 1 || !isBeyond) hashes.add(hashOf(i === 0 ? home : neighbour(home, east, north)));
  }
  const size = 4 ** (FINEST - level);
  return [...hashes].map((hash) => [Number(hash) * size, Number(hash + 1n) * size]);
}
