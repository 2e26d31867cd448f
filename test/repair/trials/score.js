/**
 * Scoring one salvage. What it cost is read from the output and from a server that loaded it. The product's report is
 * consulted only to see whether it names what is wrong.
 */
import { overlaps } from './damage.js';
import { outline } from './outline.js';
import { encode, idOf } from './server.js';

const FRAMING = ['SELECT', 'MULTI', 'EXEC'];
const writesOf = (commands) => commands.filter(({ verb }) => !FRAMING.includes(verb));
const idsOf = ({ db, names }) => names.map((name) => idOf({ db, name }));

/** A log has no checksum, so nothing can show a change that lies wholly within an argument. */
export const isInvisible = (file, { isInPlace, extents }) =>
  isInPlace &&
  extents.every(({ start, end }) =>
    file.commands.some(({ values }) => values.slice(1).some((value) => value.start <= start && end <= value.end)),
  );

/** The file as a perfect salvage leaves it: without the keys, commands and transactions that the damage overlaps. */
export function withoutDamaged({ text, keys, logStart, commands }, extents) {
  let snapshot = text.slice(0, logStart);
  for (const { start, end } of keys.filter((key) => overlaps(extents, key)).reverse()) {
    // A checksum of zero is not checked.
    snapshot = `${snapshot.slice(0, start)}${snapshot.slice(end, -8)}${'\0'.repeat(8)}`;
  }
  const kept = commands.filter(({ verb, group }) => verb === 'SELECT' || !overlaps(extents, group));
  return (
    snapshot +
    kept.map((command) => (command.verb === 'SELECT' ? encode(['SELECT', command.db]) : command.text)).join('')
  );
}

/** Which of the commands that the damage spared are not in the output, or are in another database there. */
function compareCommands(spared, output) {
  const places = new Map();
  for (const command of writesOf(output)) places.set(command.text, [...(places.get(command.text) ?? []), command]);
  const unmatched = spared.filter(({ text, db }) => {
    const same = places.get(text) ?? [];
    const index = same.findIndex((command) => command.db === db);
    return index < 0 || !same.splice(index, 1);
  });
  const moved = unmatched.flatMap(({ text }) => places.get(text)?.splice(0, 1) ?? []);
  return { unmatched, moved };
}

/** How many members that the damage spared are missing from a collection that it cut into. */
function lostMembers({ start, units }, extents, truth, held) {
  if (units.length === 0 || overlaps(extents, { start, end: units[0].start })) return 0;
  const hit = units.filter((unit) => overlaps(extents, unit));
  const kept = new Set(held?.members);
  return truth.members.filter((member, at) => !kept.has(member) && !hit.some(({ holds }) => holds(member, at))).length;
}

/** The members that a partly kept collection never had, and whose legible beginning the report does not quote. */
function unnamedMembers(truth, held, reason = '') {
  const real = new Set(truth.members);
  const isQuoted = (member) => reason.includes(`"${/^[\w :]{0,16}/.exec(member)[0]}`);
  return (held?.members ?? []).filter((member) => !real.has(member) && !isQuoted(member));
}

/** The name of a key that the report lists. */
const nameFrom = (key) =>
  (key.startsWith('base64:') ? Buffer.from(key.slice(7), 'base64') : Buffer.from(key)).toString('latin1');

/** `truth`, `ideal` and `held` are a server's keys from the original, a perfect salvage and the real one. */
export function score({ file, extents, keepPartial, wasRefused, output, report, truth, ideal, held }) {
  const hitKeys = file.keys.filter((key) => overlaps(extents, key));
  const hitIds = new Set(hitKeys.map(idOf));
  const isRight = (id) => [truth, ideal].some((keys) => keys.get(id)?.state === held.get(id)?.state);
  const wrongIds = [...new Set([...truth.keys(), ...ideal.keys(), ...held.keys()])].filter((id) => !isRight(id));

  const spared = writesOf(file.commands).filter(({ group }) => !overlaps(extents, group));
  const { unmatched, moved } = compareCommands(spared, outline(output).commands);
  // What an old block of a log writes is judged by whether it is named.
  const isSnapshotHit = extents.length === 0 || extents[0].start < file.logStart;
  const cost = {
    keys: isSnapshotHit ? wrongIds.filter((id) => !hitIds.has(id) && truth.has(id) && ideal.has(id)).length : 0,
    members: (keepPartial ? hitKeys : []).reduce(
      (sum, key) => sum + lostMembers(key, extents, truth.get(idOf(key)), held.get(idOf(key))),
      0,
    ),
    commands: unmatched.length,
  };

  const listed = (list) => new Set(list.map(({ db, key }) => idOf({ db, name: nameFrom(key) })));
  const [lost, doubtful] = [listed(report.lostKeys), listed(report.doubtfulKeys)];
  const homes = new Set([...truth.values(), ...ideal.values()].map(({ name }) => name));
  const movedIds = new Set(moved.flatMap(idsOf));
  const strayed = new Set(unmatched.flatMap(idsOf));
  const kindOf = (id) => {
    if (movedIds.has(id)) return 'misplaced';
    if (truth.has(id) || ideal.has(id)) return 'wrong';
    return isSnapshotHit && homes.has(held.get(id).name) ? 'misplaced' : 'invented';
  };
  // A key whose commands went to another database is named there.
  const isNamedElsewhere = (id) =>
    strayed.has(id) && [...movedIds].some((to) => doubtful.has(to) && held.get(to)?.name === held.get(id).name);
  const wrong = wrongIds.filter((id) => held.has(id) && !(wasRefused && hitIds.has(id)));
  const unnamed = wrong.filter((id) => !doubtful.has(id) && !lost.has(id) && !isNamedElsewhere(id));
  const reasonFor = (id) => report.doubtfulKeys.find(({ db, key }) => idOf({ db, name: nameFrom(key) }) === id)?.reason;
  const members = (keepPartial && !wasRefused ? hitKeys : [])
    .filter(({ units }) => units.length > 0)
    .map(idOf)
    .flatMap((id) => unnamedMembers(truth.get(id), held.get(id), reasonFor(id)));
  const harmed = new Set([
    ...hitIds,
    ...writesOf(file.commands)
      .filter(({ group }) => overlaps(extents, group))
      .flatMap(idsOf),
  ]);
  const differs = (id) => truth.get(id)?.state !== held.get(id)?.state;
  const reallyLost = [...harmed].filter(differs);
  return {
    cost,
    unnamed: [...unnamed.map((id) => ({ id, kind: kindOf(id) })), ...members.map((id) => ({ id, kind: 'member' }))],
    lists: {
      lost: reallyLost.length,
      lostNamed: reallyLost.filter((id) => lost.has(id) || doubtful.has(id)).length,
      falselyLost: [...lost].filter((id) => !harmed.has(id) && !differs(id)).length,
      doubtful: report.totals.doubtfulKeys,
      doubtfulWrong: [...doubtful].filter(differs).length,
      touched: report.totals.touchedKeys,
      touchedWrong: [...listed(report.touchedKeys)].filter(differs).length,
    },
  };
}
