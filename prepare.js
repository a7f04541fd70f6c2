/** npm's `prepare` script. It builds the package, and mends two faults of `npm install --global GIT-URL`.
 * npm gets its clone ready with an inner `npm install`, which inherits `--global`. That installs no build tools, and
 * leaves a link to the clone where the package belongs. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { basename, join } from "node:path";

const npm = (...args) => execFileSync("npm", args, { stdio: ["ignore", 2, 2] });
const { npm_config_global_prefix: prefix = "", _PACOTE_NO_PREPARE_: isInnerInstall } = process.env;
const isNpmsClone = basename(process.cwd()).startsWith("git-clone");

if (isNpmsClone && !existsSync("node_modules/esbuild"))
  npm("ci", "--global=false", "--prefix=.", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");

// npm runs this once more before it packs the clone. It would then unpack through the link, and delete the result.
const installed = join(prefix, "lib/node_modules/seekfs");
if (isNpmsClone && !isInnerInstall && existsSync(installed) && realpathSync(installed) === process.cwd()) {
  unlinkSync(installed);
  mkdirSync(installed);
}

if (!isNpmsClone || !existsSync("dist/types")) npm("run", "build");
