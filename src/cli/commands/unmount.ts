export { unmount as run } from "../../fuse/unmount.js";
