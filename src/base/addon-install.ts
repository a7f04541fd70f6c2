/** Compiles the addon and the command ahead of their first use. */
import { packagedAddon } from "./addon.js";
import { buildAddon } from "./addon-build.js";
import { precompileProgram } from "./precompiled.js";

await precompileProgram();
buildAddon(packagedAddon());
