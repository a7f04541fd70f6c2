/** Serves ARCHIVE with INDEX beside it, 20 ms late, and says its address. /count gives what it has sent. */
import { readFileSync } from "node:fs";
import { sendRange, startServer } from "../support/server.js";

const [archive, index] = process.argv.slice(2).map((path) => readFileSync(path));
const sent = { requests: 0, bytes: 0 };
const server = await startServer({ "/archive": archive, "/archive.seekfs": index });
server.intercept = (request, response, bytes) => {
  if (!bytes) return response.end(JSON.stringify(sent));
  sent.requests++;
  return setTimeout(() => {
    const before = response.socket?.bytesWritten;
    sendRange(request, response, bytes);
    sent.bytes += request.socket.bytesWritten - before;
  }, 20);
};
console.log(server.url);
