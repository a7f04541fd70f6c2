/** Makes a fresh clone ready for the tests, the demo or the benchmark, and rebuilds one that is in use. */
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";

const npm = (...args) => execFileSync("npm", args, { stdio: ["ignore", 2, 2] });

if (!existsSync("node_modules/vitest")) npm("ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund");
npm("run", "--silent", "build:code");
