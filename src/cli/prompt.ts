import { openSync, writeSync } from "node:fs";
import { clearStatus, isTerminal } from "./terminal.js";

const [INTERRUPT, END_OF_INPUT, ERASE_LINE] = ["\x03", "\x04", "\x15"];

/** Asks on the terminal, without echo. Undefined if there is none, as in a script. */
export async function promptForPassword(): Promise<Buffer | undefined> {
  if (!isTerminal("stderr") || !process.stdin.isTTY) return undefined;
  const fd = openSync("/dev/tty", "r+");
  const input = new (await import("node:tty")).ReadStream(fd).setRawMode(true).setEncoding("utf8");
  clearStatus();
  writeSync(2, "Password: ");
  const typed: string[] = [];
  try {
    for await (const keys of input.iterator({ destroyOnReturn: false }) as AsyncIterable<string>)
      for (const key of keys) {
        if (key === "\r" || key === "\n") return Buffer.from(typed.join(""));
        if (key === END_OF_INPUT) return undefined;
        // eslint-disable-next-line @typescript-eslint/only-throw-error -- `fail` takes a signal's name for its status.
        if (key === INTERRUPT) throw "SIGINT";
        if (key === ERASE_LINE) typed.length = 0;
        else if (key === "\x7f" || key === "\b") typed.pop();
        else typed.push(key);
      }
    return undefined;
  } finally {
    input.setRawMode(false).destroy();
    writeSync(2, "\n");
  }
}
