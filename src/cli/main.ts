import { SERVE_ARGUMENT } from "../fuse/order.js";
import { fail } from "./failure.js";

async function main(): Promise<void> {
  if (process.argv[2] === SERVE_ARGUMENT && process.connected) await import("../fuse/daemon.js");
  else await (await import("./program.js")).createProgram().parseAsync();
}

main().catch(fail);
