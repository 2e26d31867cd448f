/** Lets a test act just before each change that the product makes to the disk, and before each sync. */
import fs from 'node:fs/promises';

const probe = await fs.open(process.execPath);
const HANDLE = Object.getPrototypeOf(probe);
await probe.close();

const STEPS = [
  ...['mkdir', 'link', 'rename', 'rm'].map((name) => [fs, name]),
  ...['writeFile', 'sync', 'truncate'].map((name) => [HANDLE, name]),
  [fs, 'open', (_, flags) => flags === 'wx'],
];

/** Awaits `before(name, ...args)` ahead of each step; what it throws is the step's failure. Returns what undoes this. */
export function interceptSteps(before) {
  const undo = STEPS.map(([owner, name, isStep = () => true]) => {
    const original = owner[name];
    owner[name] = async function (...args) {
      if (isStep(...args)) await before(name, ...args);
      return original.apply(this, args);
    };
    return () => {
      owner[name] = original;
    };
  });
  return () => {
    for (const restore of undo) restore();
  };
}
