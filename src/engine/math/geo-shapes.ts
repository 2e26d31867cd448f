/** The areas that a geo search can cover. Lengths are in metres. */
import { type Bounds, DEGREE, EARTH_RADIUS, metresBetween, metresNorthOrSouth, type Point } from './geohash.js';
import { EXACT } from './trig.js';

export interface Shape {
  /** Where distances are measured from. */
  middle: Point;
  /** How far from the middle it goes. */
  reach: number;
  bounds: Bounds;
  contains(point: Point): boolean;
}

/** Exact trigonometry is slow, so it decides only the close cases. */
function isWithin(a: Point, b: Point, metres: number): boolean {
  const rough = metresBetween(a, b, Math);
  return !((Math.abs(rough - metres) > metres * 1e-7 ? rough : metresBetween(a, b, EXACT)) > metres);
}

function boundsAround({ longitude, latitude }: Point, halfWidth: number, halfHeight: number): Bounds {
  const rise = halfHeight / EARTH_RADIUS / DEGREE;
  const poleward = latitude < 0 ? latitude - rise : latitude + rise;
  const spread = halfWidth / EARTH_RADIUS / Math.cos(poleward * DEGREE) / DEGREE;
  return { west: longitude - spread, east: longitude + spread, south: latitude - rise, north: latitude + rise };
}

export function circle(middle: Point, radius: number): Shape {
  const bounds = boundsAround(middle, radius, radius);
  return { middle, reach: radius, bounds, contains: (point) => isWithin(middle, point, radius) };
}

export function box(middle: Point, width: number, height: number): Shape {
  return {
    middle,
    reach: Math.hypot(width / 2, height / 2),
    bounds: boundsAround(middle, width / 2, height / 2),
    contains: (point) =>
      metresNorthOrSouth(point, middle) <= height / 2 &&
      isWithin(point, { longitude: middle.longitude, latitude: point.latitude }, width / 2),
  };
}

/** Valkey's BYPOLYGON. Its middle is the mean of the corners as points in space. */
export function polygon(corners: Point[]): Shape {
  const bounds = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  let [x, y, z] = [0, 0, 0];
  for (const { longitude, latitude } of corners) {
    [bounds.west, bounds.east] = [Math.min(bounds.west, longitude), Math.max(bounds.east, longitude)];
    [bounds.south, bounds.north] = [Math.min(bounds.south, latitude), Math.max(bounds.north, latitude)];
    x += EXACT.cos(latitude * DEGREE) * EXACT.cos(longitude * DEGREE);
    y += EXACT.cos(latitude * DEGREE) * EXACT.sin(longitude * DEGREE);
    z += EXACT.sin(latitude * DEGREE);
  }
  const middle = { longitude: EXACT.atan2(y, x) / DEGREE, latitude: EXACT.atan2(z, Math.sqrt(x * x + y * y)) / DEGREE };
  const reaches = [bounds.west, bounds.east].flatMap((longitude) =>
    [bounds.south, bounds.north].map((latitude) => metresBetween(middle, { longitude, latitude }, Math)),
  );
  const crossesEastOf = ({ longitude, latitude }: Point, a: Point, b: Point): boolean =>
    a.latitude > latitude !== b.latitude > latitude &&
    longitude < ((b.longitude - a.longitude) * (latitude - a.latitude)) / (b.latitude - a.latitude) + a.longitude;
  const contains = (point: Point): boolean =>
    corners.filter((corner, i) => crossesEastOf(point, corner, corners.at(i - 1) as Point)).length % 2 === 1;
  return { middle, reach: Math.max(...reaches), bounds, contains };
}
