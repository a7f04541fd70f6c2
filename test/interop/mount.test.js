/** Mounts, as other programs see them. */
import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { linesOf, outputOf, shell } from "../support/cli.js";
import { describeMounts, isMounted, mountByCommand, mountInFront } from "../support/mount.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { tarOf } from "../support/tar.js";

const LARGE = randomBytes(1_000_001);
const TAR = tarOf([
  { path: "top/", mode: 0o750 },
  { path: "top/file", content: "text", mode: 0o640, pax: { "SCHILY.xattr.user.note": "kept", mtime: "5.000000007" } },
  { path: "top/hard", type: "link", target: "top/file", mode: 0o640 },
  { path: "top/soft", target: "file" },
  { path: "top/pipe", type: "fifo" },
  { path: "large", content: LARGE },
]);
const archive = scratchFile("a.tar.gz", gzipSync(TAR));

describeMounts("a mount under other programs", () => {
  test("is copied by rsync -a, after which nothing is left to copy", async () => {
    const [folder, copy] = [await mountByCommand(archive), scratchFolder()];
    const script = 'rsync -aH "$1/" "$2" && rsync -aHci "$1/" "$2" && cd "$2/top" && stat -c "%A %h %N" . *';
    expect(await linesOf(shell(script, folder, copy))).toEqual([
      expect.stringMatching(/^drwxr-x--- /),
      "-rw-r----- 2 'file'",
      "-rw-r----- 2 'hard'",
      "prw-r--r-- 1 'pipe'",
      "lrwxrwxrwx 1 'soft' -> 'file'",
    ]);
  });

  test("shows getfattr the extended attributes, and stat the nanoseconds", async () => {
    const script = 'cd "$1" && getfattr -d top/file large && stat -c %.9Y top/file';
    const lines = await linesOf(shell(script, await mountByCommand(archive)));
    expect(lines).toEqual(["# file: top/file", 'user.note="kept"', "", "5.000000007"]);
  });

  for (const access of ["READ", "COPY"])
    test(`can be mapped with ACCESS_${access}`, async () => {
      const program = `import mmap, sys
file = open(sys.argv[1], "rb")
sys.stdout.buffer.write(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_${access})[::-1])`;
      const { bytes, stderr } = await shell('python3 -c "$1" "$2/large"', program, await mountByCommand(archive));
      expect(bytes.reverse().equals(LARGE), stderr).toBe(true);
    });

  for (const command of ["fusermount3 -u", "umount"])
    test(`is ended by ${command}, and its server with it`, async () => {
      const { folder, result } = await mountInFront(archive);
      await outputOf(shell(`${command} "$1"`, folder));
      expect(await result).toMatchObject({ status: 0 });
      expect(isMounted(folder)).toBe(false);
    });
});
