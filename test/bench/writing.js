/** Measures of extract and pack. The output is removed, and the disk left to settle, outside the time. */
import { data, warm } from "./data.js";
import { answerOf, check, measure } from "./measures.js";
import { extracted, withIndex } from "./mounts.js";
import { SEEKFS, sh } from "./shell.js";

const sums = (folder) => `cd ${folder} && find . -type f -print0 | xargs -0 cksum`;

const extracting = (name, command) =>
  measure(`extract: ${name}`, name, () => {
    sh("rm -rf out; mkdir out; sync");
    const { seconds } = sh(command());
    check(name, sh(sums("out")).output, answerOf(sums(data("extracted"))));
    sh("rm -rf out");
    return { value: seconds };
  });

export const extractTime = (archive) =>
  extracting(`seekfs ${archive}`, () => `${SEEKFS} extract -C out ${withIndex(archive, true)}`);
export const untarTime = extracting("tar -xzf", () => `tar -C out -xzf ${warm("linux.tar.gz")}`);
export const unzipTime = extracting("unzip", () => `unzip -q -d out ${warm("linux.zip")}`);

/** Gives the time, and then the size of what that made. */
function packing(name, file, command) {
  const take = () =>
    extracted.with((folder) => {
      sh(`rm -f ${file}; sync`);
      const { seconds } = sh(command(folder));
      const count = (list) => `${list} | grep -vc '^[.]/*$'`;
      check(name, sh(count(`tar -tf ${file}`)).output, answerOf(count(`cd ${folder}; find .`)));
      return { value: seconds };
    });
  const size = () => ({
    value: parseInt(sh(`[ -f ${file} ] || ${command(data("extracted"))}; stat -c %s ${file}`).output),
  });
  return { time: measure(`pack: ${name}`, name, take), size: measure(`packed: ${name}`, name, size, "bytes") };
}

export const ourPack = packing("seekfs pack", "ours.tar.zst", (folder) => `${SEEKFS} pack ours.tar.zst ${folder}`);
export const pipedPack = packing(
  "tar, zstd -T0",
  "piped.tar.zst",
  (folder) => `tar -C ${folder} -c . | zstd -T0 > piped.tar.zst`,
);
