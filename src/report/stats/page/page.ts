/**
 * A report as one self-contained page. All of it but the treemap and the sorting reads without script. Its policy lets
 * it run its own script and style, known by their hashes, and load nothing.
 */
import { createHash } from 'node:crypto';
import fs from 'node:fs/promises';
import { grouped, printable } from '../../../bytes/text.js';
import { formatSize } from '../../../bytes/units.js';
import { packageFile } from '../../../io/host.js';
import type { Finding } from '../../../model/finding.js';
import { growthSections, relativeChange, signedSize } from '../growth-sections.js';
import type { StatsReport } from '../report.js';
import {
  caveats,
  databaseSection,
  formatShare,
  keySections,
  knowsKeys,
  logSections,
  prefixSection,
  type Section,
  shardSection,
  typeSection,
} from '../sections.js';
import { card, expiryHistogram, table, tilesOf, writesOverTime } from './figures.js';
import { embeddedJson, html, Markup } from './markup.js';

const ASSETS = packageFile('assets/stats/');
const LISTED_PREFIXES = 30;

/** A browser hashes an element's text after it has normalized line ends. */
async function readAsset(name: string): Promise<string> {
  return (await fs.readFile(new URL(name, ASSETS), 'utf8')).replaceAll('\r\n', '\n');
}

const hashOf = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`;

function figure(label: string, value: string, detail: string): Markup {
  return html`<div><dt>${label}</dt><dd><b>${value}</b> <small>${detail}</small></dd></div>`;
}

function headline(report: StatsReport): Markup {
  const { estimatedMemory, target, keys, expiring, size, log, usedMemory, growth } = report;
  return html`<dl class="figures">${[
    growth &&
      figure(
        'Growth',
        signedSize(growth.change),
        `${relativeChange(growth) ?? ''} against ${printable(growth.baseline)}`,
      ),
    knowsKeys(report) && figure('Estimated memory', formatSize(estimatedMemory), `in ${target}`),
    knowsKeys(report) &&
      figure('Keys', grouped(keys), keys > 0 ? `${formatShare(expiring / keys)} with an expiry` : ''),
    size !== undefined && figure(log ? 'Log' : 'Snapshot', formatSize(size), 'in the file'),
    usedMemory !== undefined && figure("Writer's memory", formatSize(usedMemory), 'in all, when it saved'),
    log && figure('Commands', grouped(log.commands), `${grouped(log.writes)} of them write`),
  ]}</dl>`;
}

function finding({ severity, code, file, offset, message, remedy }: Finding): Markup {
  return html`<article class="finding ${severity}">
<h2>${severity} <small>${printable(file)}, offset ${grouped(offset)} [${code}]</small></h2>
<p>${printable(message)}</p><p><b>Next:</b> <code>${printable(remedy)}</code></p></article>`;
}

function treemap(report: StatsReport): Markup {
  const section = prefixSection(report, LISTED_PREFIXES);
  const body = html`<div id="explorer" hidden>
<nav id="trail" aria-label="Zoom"></nav>
<div id="treemap" role="group" aria-label="Prefixes by memory" aria-describedby="hint"></div>
<p class="status"><span id="selection"></span><span id="hint">Click or <kbd>Enter</kbd> zooms in, <kbd>Esc</kbd> out, and arrow keys move.</span></p>
</div>
<details><summary>As a table</summary>${table(section, 'fixed')}</details>
<script type="application/json" id="prefixes">${embeddedJson(tilesOf(report))}</script>`;
  return card('Memory by prefix', body, section.note);
}

function tables(sections: Section[], order: 'sortable' | 'fixed' = 'sortable'): Markup[] {
  return sections
    .filter(({ rows }) => rows.length > 0)
    .map((section) => card(section.title, table(section, order), section.note));
}

/** The rows of a tree cannot be sorted. */
function growthTables(report: StatsReport): Markup[] {
  return growthSections(report, LISTED_PREFIXES, Infinity).flatMap((section, index) =>
    tables([section], index === 0 ? 'fixed' : 'sortable'),
  );
}

function body(report: StatsReport): Markup {
  const { path, verdict, findings, keys, log } = report;
  const notes = caveats(report).join(' ');
  const [biggest, ...others] = keySections(report);
  return html`<header><p>rdbkit stats</p><h1>${printable(path)}</h1><strong class="verdict ${verdict}">${verdict}</strong></header>
${findings.map(finding)}
${headline(report)}
${notes && html`<p class="note">${notes}</p>`}
${report.growth && html`<div class="growth">${growthTables(report)}</div>`}
${keys > 0 && [treemap(report), expiryHistogram(report)]}
${tables([shardSection(report), biggest])}
<div class="pair">${tables([typeSection(report), databaseSection(report), ...others])}</div>
${log && [writesOverTime(log), html`<div class="pair">${tables(logSections(log))}</div>`]}`;
}

export async function renderPage(report: StatsReport): Promise<string> {
  const [style, ...scripts] = await Promise.all(['page.css', 'treemap.js', 'sorting.js'].map(readAsset));
  const policy = [
    "default-src 'none'",
    `style-src ${hashOf(style)}`,
    `script-src ${scripts.map(hashOf).join(' ')}`,
    "require-trusted-types-for 'script'",
    "base-uri 'none'",
    "form-action 'none'",
  ];
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy.join('; ')}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${printable(report.path)}: ${report.verdict}</title>
<style>${new Markup(style)}</style>
</head>
<body><main>
${body(report)}
</main>
${scripts.map((script) => html`<script type="module">${new Markup(script)}</script>\n`)}</body>
</html>
`.source;
}
