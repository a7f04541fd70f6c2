/** Loads a bundle, and first builds the package if npm did not: it skips `prepare` for a git URL under
 * `--ignore-scripts`. */
const { existsSync } = require("node:fs");
const { join } = require("node:path");

const ROOT = join(__dirname, "..");

function build() {
  const run = (script) => require("node:child_process").spawnSync(process.execPath, [script], { cwd: ROOT });
  const { status, stderr } = run("build.config.js");
  if (status === 0) return run("dist/js/precompile.cjs");
  const cause = /^Error.*/m.exec(stderr)?.[0] ?? String(stderr);
  throw new Error(
    `seekfs was installed without its scripts, and cannot build itself (${cause}). ` +
      "Run it once as the user who installed it, or install it again with its scripts and optional dependencies.",
  );
}

module.exports = (name) => {
  const bundle = join(ROOT, "dist/js", name);
  if (!existsSync(bundle)) build();
  return require(bundle);
};
