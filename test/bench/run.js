/** `npm run bench -- [SUITE]... [--only PATTERN] [--rounds N]`. docs/performance.md has the method. */
import { mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, release } from "node:os";
import { parseArgs } from "node:util";
import { chartOf } from "./chart.js";
import { misses, tableOf } from "./report.js";
import { FOLDER, inProject } from "./shell.js";
import { SUITES } from "./targets.js";

const { values: flags, positionals } = parseArgs({
  options: { only: { type: "string", default: "" }, rounds: { type: "string", default: "3" } },
  allowPositionals: true,
});

/** Work that is over this soon is noisy, and cheap to repeat. */
const BRIEF_SECONDS = 0.5;
const BRIEF_REPEATS = 3;

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Each round takes every measure in turn, so that a slow spell of the machine falls on all alike. */
function run(rows) {
  const measures = rows.flatMap((row) => [row.measure, row.baseline]).flatMap((measure) => measure.peakOf ?? measure);
  const samples = new Map(measures.map(({ id }) => [id, []]));
  for (let round = 1; round <= Number(flags.rounds); round++) {
    for (const [id, taken] of samples) {
      const { take, unit } = measures.find((measure) => measure.id === id);
      if (unit !== "s" && round > 1) continue;
      console.error(`Round ${round}: ${id}`);
      taken.push(take());
      const isBrief = unit === "s" && taken[0].value < BRIEF_SECONDS;
      while (isBrief && taken.length < round * BRIEF_REPEATS) taken.push(take());
    }
  }
  const valueOf = ({ id, peakOf }) =>
    peakOf
      ? Math.max(...peakOf.flatMap(({ id }) => samples.get(id).map(({ memory = 0 }) => memory)))
      : median(samples.get(id).map(({ value }) => value));
  return rows.map((row) => ({ ...row, value: valueOf(row.measure), baselineValue: valueOf(row.baseline) }));
}

mkdirSync(FOLDER, { recursive: true });
const machine = `${cpus()[0].model}, ${availableParallelism()} cores`;
console.log(`${machine}, Linux ${/^\d+\.\d+/.exec(release())}, Node ${process.version}`);
for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
  if (!SUITES[name]) throw new Error(`The suites are ${Object.keys(SUITES).join(", ")}`);
  const rows = SUITES[name].filter(({ work, measure }) => new RegExp(flags.only, "i").test(`${work} ${measure.name}`));
  const results = run(rows);
  console.log(`\n## ${name}\n\n${tableOf(results)}`);
  if (name === "core" && !flags.only) {
    const caption = `The Linux 6.1 sources, on ${machine}. Shorter is better.`;
    writeFileSync(inProject("docs/benchmark.svg"), chartOf(results, caption));
  }
  if (results.some(misses)) process.exitCode = 1;
}
