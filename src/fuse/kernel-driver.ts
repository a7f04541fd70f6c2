/** The tuned driver: our own server, straight on /dev/fuse. */
import { closeSync } from "node:fs";
import { addon } from "../base/addon.js";
import { deferred } from "../base/async.js";
import { attach } from "./attach.js";
import type { Driver } from "./driver.js";
import { mountError } from "./fusermount.js";
import { Server } from "./server.js";

export const kernelDriver: Driver = async (presenter, source, mountPoint, options) => {
  const device = await attach(source, mountPoint, options);
  const ended = deferred();
  let isOpen = true;
  // A reply is refused only when its request was aborted, and then nobody waits for it.
  const server = new Server(presenter, (bytes, length) => isOpen && addon().send(device, bytes, length));
  const abort = () => {
    if (!isOpen) return;
    isOpen = false;
    addon().stopListening(listener);
    closeSync(device);
    ended.resolve();
  };
  const listener = addon().listen(device, server.requests, (length) => {
    if (length > 0) server.serve(length);
    else abort(); // ENODEV is how the device reports an unmount.
  });
  if (!(await Promise.race([server.ready.then(() => true), ended.promise])))
    throw mountError("the kernel ended the mount at once");
  return { ended: ended.promise, abort };
};
