/** Preloaded into the command. Just before its FAULT_STEP-th change to the disk, it meets FAULT: a signal or an errno. */
import { writeSync } from 'node:fs';
import fs from 'node:fs/promises';

const { FAULT, FAULT_STEP } = process.env;
let steps = 0;

function intercept(owner, name, isStep = () => true) {
  const original = owner[name];
  owner[name] = async function (...args) {
    if (isStep(...args) && ++steps === Number(FAULT_STEP)) {
      writeSync(2, 'fault injected\n');
      if (FAULT.startsWith('SIG')) process.kill(process.pid, FAULT);
      else throw Object.assign(new Error(FAULT), { code: FAULT, syscall: name });
    }
    return original.apply(this, args);
  };
}

const handle = await fs.open(process.execPath);
intercept(Object.getPrototypeOf(handle), 'writeFile');
await handle.close();
for (const name of ['mkdir', 'link', 'rename']) intercept(fs, name);
intercept(fs, 'rm', (file) => FAULT.startsWith('SIG') && !file.includes('temp-'));
// The directory is synced after each rename, so this is the step that follows the last.
intercept(fs, 'open', (file, flags) => flags === 'r' && steps > 0 && !/temp-|\.(aof|rdb|manifest)$/.test(file));
