#!/usr/bin/env node
import { fail } from "./failure.js";
import { createProgram } from "./program.js";

await createProgram().parseAsync().catch(fail);
