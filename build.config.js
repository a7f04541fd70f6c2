import { appendFileSync, chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const common = { bundle: true, platform: "node", target: "node20", logLevel: "warning", outdir: "dist/js" };

rmSync("dist/js", { recursive: true, force: true });

await build({
  ...common,
  entryPoints: { index: "src/index.ts", "build-addon": "src/base/addon-install.ts" },
  splitting: true,
  packages: "external",
  format: "esm",
});

// The command is one CommonJS script, which src/cli/launch.ts runs from V8's cache. It takes in the two packages that
// every run needs.
const BUNDLED = ["commander", "lru-cache"];
const { dependencies, optionalDependencies, peerDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
await build({
  ...common,
  entryPoints: { seekfs: "src/cli/launch.ts", program: "src/cli/main.ts" },
  outExtension: { ".js": ".cjs" },
  external: Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies }).filter(
    (name) => !BUNDLED.includes(name),
  ),
  format: "cjs",
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "__fileUrl" },
  banner: { js: 'const __fileUrl = require("node:url").pathToFileURL(__filename).href;' },
});
chmodSync("dist/js/seekfs.cjs", 0o755);

for (const name of BUNDLED) {
  const licence = readdirSync(`node_modules/${name}`).find((file) => file.startsWith("LICENSE"));
  appendFileSync(
    "dist/js/NOTICES",
    `program.cjs holds ${name}:\n\n${readFileSync(`node_modules/${name}/${licence}`)}\n`,
  );
}

await build({
  ...common,
  entryPoints: ["src/cli/manual.ts"],
  outdir: "dist/build",
  packages: "external",
  format: "esm",
});
const { manual } = await import("./dist/build/manual.js");
mkdirSync("dist/man", { recursive: true });
writeFileSync("dist/man/seekfs.1", manual());
