/** Builds the addon ahead of its first use. */
import { packagedAddon } from "./addon.js";
import { buildAddon } from "./addon-build.js";

buildAddon(packagedAddon());
