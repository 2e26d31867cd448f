/**
 * Makes one file that runs without Node: `npm run executable [-- OUTPUT]`.
 *
 * It is a copy of the Node that runs this script, with the installed package inside as a ZIP archive. Node mounts that
 * in every thread, so the program finds its kernels, worker, assets and dependencies where they always are.
 */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { createZipArchiveSync, ZipEntry } from 'node:zlib';

const ROOT = path.resolve(import.meta.dirname, '..');
const OWN_FILES = ['package.json', 'LICENSE', 'bin/*', 'assets/**/*.*', 'dist/bundle/*', 'dist/*.wasm'];
/** Of a dependency: its code, the data that code reads, and its licence. Each entry costs time at every start. */
const NEEDED = /\.([cm]?js|json|wasm)$|\/licen[cs]e[^/]*$/i;

const filesOf = (pattern, exclude) => fs.globSync(pattern, { cwd: ROOT, exclude });

function dependencyFiles() {
  const { packages } = JSON.parse(fs.readFileSync(path.join(ROOT, 'package-lock.json'), 'utf8'));
  return Object.entries(packages)
    .filter(([folder, { dev }]) => folder !== '' && !dev)
    .flatMap(([folder]) => filesOf(`${folder}/**/*`, [`${folder}/node_modules/**`]))
    .filter((file) => NEEDED.test(file) && fs.statSync(path.join(ROOT, file)).isFile());
}

/** Stored, not deflated, so that loading a file is only a copy. */
function archiveOf(files) {
  const options = { method: 'store', modified: new Date(2000, 0) };
  const entries = files.map((file) => ZipEntry.createSync(file, fs.readFileSync(path.join(ROOT, file)), options));
  return Buffer.concat([...createZipArchiveSync(entries)]);
}

const output = path.resolve(process.argv[2] ?? path.join(ROOT, 'dist/rdbkit'));
const config = {
  main: 'main.js',
  mainFormat: 'module',
  output,
  useVfs: true,
  vfsArchive: 'package.zip',
  disableExperimentalSEAWarning: true,
  // src/cli/relaunch.ts gives Node its flags in this way. NODE_OPTIONS is for other programs, and is ignored.
  execArgvExtension: 'cli',
};

using work = fs.mkdtempDisposableSync(path.join(os.tmpdir(), 'rdbkit-executable-'));
const write = (name, content) => fs.writeFileSync(path.join(work.path, name), content);
write(config.main, "import './bin/rdbkit.js';\n");
write(config.vfsArchive, archiveOf([...filesOf(OWN_FILES), ...dependencyFiles()].sort()));
write('config.json', JSON.stringify(config));
execFileSync(process.execPath, ['--build-sea', 'config.json'], {
  cwd: work.path,
  stdio: ['ignore', 'ignore', 'inherit'],
});
console.log(`${output}: ${Math.round(fs.statSync(output).size / 2 ** 20)} MiB`);
