// `npm run build`. The sources are bundled because loading a hundred modules would double a command's start-up time.
import { rmSync } from "node:fs";
import { build } from "esbuild";

rmSync("dist/js", { recursive: true, force: true });
await build({
  entryPoints: {
    seekfs: "src/cli/main.ts",
    daemon: "src/fuse/daemon.ts",
    index: "src/index.ts",
    "build-addon": "src/base/addon-install.ts",
  },
  outdir: "dist/js",
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20",
  logLevel: "warning",
});
