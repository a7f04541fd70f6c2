import { COMPLETIONS } from "../completions.js";
import { print } from "../output.js";
import { createProgram } from "../program.js";

export const run = (shell: keyof typeof COMPLETIONS) => print(COMPLETIONS[shell](createProgram()));
