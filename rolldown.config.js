/** Joins the compiled modules into a few files, because Node takes about a millisecond to load each. */
import { readFileSync } from 'node:fs';

const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

export default {
  input: {
    index: 'dist/index.js',
    cli: 'dist/cli/main.js',
    worker: 'dist/commands/worker.js',
  },
  platform: 'node',
  external: Object.keys(dependencies).map((name) => new RegExp(`^${name}(/|$)`)),
  output: {
    dir: 'dist/bundle',
    cleanDir: true,
    comments: false,
    // One other character would make V8 hold a file's source in two bytes for each.
    charset: 'ascii',
    codeSplitting: {
      // Each takes these modules, and all that they import and no earlier group has. So `check` loads two.
      // `terminal` awaits as it loads, which `require` forbids: what the library shares with it must be in `readers`.
      groups: [
        { name: 'readers', test: /dist.commands.(check|options)\.js$/, priority: 4 },
        { name: 'terminal', test: /dist.cli.(parse|terminal|commands.check)\.js$/, priority: 3 },
        { name: 'dataset', test: /dist.(commands.dump|write.output)\.js$/, priority: 2 },
        { name: 'writers', test: /dist.commands.(compact|convert)\.js$/, priority: 1 },
      ],
    },
  },
};
