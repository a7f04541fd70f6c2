/** seekfs under mount(8) and overlayfs. The script runs in a mount namespace of its own, in which it may cover /usr/local
 * and /sbin, and whose mounts end with it. */
import { expect, test } from "vitest";
import { CLI, linesOf, start } from "../support/cli.js";
import { describeUnless } from "../support/mount.js";
import { scratchFolder } from "../support/scratch.js";

const SAMPLE = new URL("../../fixtures/sample.tar.gz", import.meta.url).pathname;
const HELLO = "Hello from inside an archive. Nothing was unpacked to read this.";

const SET_UP = `
  mount -t tmpfs none "$PWD" && cd "$PWD" && mkdir bin mnt
  cp "$NODE" bin/node && ln -s "$CLI" bin/seekfs && mount --bind bin /usr/local/bin
  trap 'umount view mnt 2>/dev/null || :' EXIT
`;

const isolated = (script) =>
  linesOf(
    start("unshare", ["--mount", "sh", "-euc", SET_UP + script], {
      cwd: scratchFolder(),
      env: { NODE: process.execPath, CLI, SAMPLE, PATH: `/usr/local/bin:${process.env.PATH}` },
    }).result,
  );

describeUnless(process.getuid() !== 0 && "this needs root", "the system's own tools", () => {
  test("mount -t fuse.seekfs passes options on, and findmnt shows the archive", async () => {
    const lines = await isolated(`
      seekfs index -o i.seekfs "$SAMPLE"
      mount -t fuse.seekfs -o "ro,noexec,allow_other,uid=12,umask=027,index=$PWD/i.seekfs,cache_size=16M" "$SAMPLE" mnt
      findmnt -nro SOURCE,FSTYPE mnt; findmnt -nro VFS-OPTIONS mnt; stat -c '%u %a' mnt/sample/README.txt`);
    expect(lines).toEqual([`${SAMPLE} fuse.seekfs`, expect.stringContaining("ro,nosuid,nodev,noexec"), "12 640"]);
  });

  test("an fstab line is mounted once, however often mount -a runs", async () => {
    const lines = await isolated(`
      echo "$SAMPLE $PWD/mnt fuse.seekfs defaults,nofail,x-systemd.automount,subdir=sample 0 0" > fstab
      mount -T fstab -a; mount -T fstab -a; findmnt -n mnt | wc -l; cat mnt/README.txt`);
    expect(lines).toEqual(["1", HELLO]);
  });

  test("a link named mount.fuse.seekfs serves where fuse3 is missing", async () => {
    const lines = await isolated(`
      mkdir sbin && ln -s "$CLI" sbin/mount.fuse.seekfs && mount --bind sbin /sbin
      mount -f -t fuse.seekfs "$SAMPLE" mnt; ls mnt
      mount -n -t fuse.seekfs "$SAMPLE" mnt; cat mnt/sample/README.txt`);
    expect(lines).toEqual([HELLO]);
  });

  test("an overlay on a mount is writable, and leaves the archive's files as they are", async () => {
    const lines = await isolated(`
      mkdir changes work view
      seekfs mount -o allow_other "$SAMPLE" mnt
      mount -t overlay overlay -o lowerdir=mnt,upperdir=changes,workdir=work view
      echo more >> view/sample/README.txt; rm -r view/sample/docs; chmod 600 view/sample/data/sparse.bin
      cmp view/sample/data/sparse.bin mnt/sample/data/sparse.bin
      cat view/sample/README.txt mnt/sample/README.txt; ls -d */sample/docs | grep -v changes`);
    expect(lines).toEqual([HELLO, "more", HELLO, "mnt/sample/docs"]);
  });

  test("cp finds the holes of a sparse member", async () => {
    const [kilobytes] = await isolated(`
      seekfs mount "$SAMPLE" mnt; cp mnt/sample/data/sparse.bin copy; cmp copy mnt/sample/data/sparse.bin; du -k copy`);
    expect(parseInt(kilobytes)).toBeLessThan(128);
  });
});
