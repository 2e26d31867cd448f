/** Timing whole processes. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

export const RDBKIT = [process.execPath, path.resolve(import.meta.dirname, '../bin/rdbkit.js')];
export const DATA = process.env.RDBKIT_BENCH_DATA ?? path.resolve(import.meta.dirname, 'data');

/** One run under GNU time, with the output thrown away. */
export function measure(command, expectedStatus = 0) {
  const figures = path.join(DATA, 'time.txt');
  const start = performance.now();
  const run = spawnSync('time', ['-q', '-f', '%M', '-o', figures, ...command], { stdio: ['ignore', 'ignore', 'pipe'] });
  const seconds = (performance.now() - start) / 1000;
  if (run.error) throw new Error('The benchmark needs GNU time on the PATH (Debian: apt install time).');
  if (run.status !== expectedStatus) throw new Error(`${command.join(' ')} exited ${run.status}\n${run.stderr}`);
  return { seconds, peakBytes: 1024 * Number(fs.readFileSync(figures, 'utf8')) };
}

/** Runs the contenders in turn, `rounds` times, and gives each one's median time and highest peak. */
export async function compare(rounds, ...contenders) {
  const runs = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, run] of contenders.entries()) runs[index].push(await run());
  }
  return runs.map((results) => ({
    seconds: results.map(({ seconds }) => seconds).sort((a, b) => a - b)[rounds >> 1],
    peakBytes: Math.max(...results.map(({ peakBytes }) => peakBytes)),
  }));
}

export const megabytes = (bytes) => `${Math.round(bytes / 1e6).toLocaleString('en')} MB`;
export const cellsOf = ({ seconds, peakBytes }) => [`${seconds.toFixed(seconds < 10 ? 2 : 1)} s`, megabytes(peakBytes)];
export const printRow = (...cells) => console.log(`| ${cells.join(' | ')} |`);

export function printHeading(...names) {
  console.log();
  printRow(...names);
  printRow(...names.map(() => '---'));
}

export function printMachine(binary = 'redis-server') {
  const server = /v=(\S+)/.exec(spawnSync(binary, ['--version']).stdout)?.[1];
  const hardware = `${os.availableParallelism()} cores of ${os.cpus()[0].model}, ${Math.round(os.totalmem() / 2 ** 30)} GiB`;
  console.log(`${hardware}; Node ${process.versions.node}; Redis ${server}`);
}
