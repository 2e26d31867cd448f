/** Preloaded into the command, which sends itself SIGNAL just before the step that SIGNAL_AT gives by number or by pattern. */
import { writeSync } from 'node:fs';
import { interceptSteps } from './steps.js';

const { SIGNAL, SIGNAL_AT } = process.env;
let steps = 0;
let isSent = false;

interceptSteps((name, ...args) => {
  const description = [++steps, name, ...args.filter((argument) => typeof argument === 'string')].join(' ');
  if (isSent || !new RegExp(/^\d+$/.test(SIGNAL_AT) ? `^${SIGNAL_AT} ` : SIGNAL_AT).test(description)) return;
  isSent = true;
  writeSync(2, `signalled before ${name}\n`);
  process.kill(process.pid, SIGNAL);
});
