/** A few encrypted members are noted in the index, so that every open can try the password on them. */
import { badIndex } from "../../base/errors.js";
import type { Facts } from "../../codec/codec.js";
import type { Entry, Member } from "../entry.js";

const MOST_PROBES = 4;

/** An empty member proves little, and a large one is checked only in part. */
const costOf = ({ size }: Member) => (size === 0 ? Number.MAX_SAFE_INTEGER : size);

export function noteProbe(probes: Member[], { offset, size, packedSize = 0, method = 0, checksum = 0 }: Entry): void {
  probes.push({ offset, size, packedSize, method, checksum });
  probes.sort((a, b) => costOf(a) - costOf(b)).splice(MOST_PROBES);
}

export function saveProbes(probes: readonly Member[], notes: Facts): void {
  notes.probes = probes
    .map(({ offset, size, packedSize, method, checksum }) => [offset, size, packedSize, method, checksum])
    .join(" ");
}

export function probesIn({ probes = "" }: Facts): Member[] {
  if (!/^(\d{1,16}(,\d{1,16}){4}( |$)){0,4}$/.test(String(probes))) throw badIndex("has invalid notes");
  return (String(probes).match(/\S+/g) ?? []).map((probe) => {
    const [offset = 0, size = 0, packedSize = 0, method = 0, checksum = 0] = probe.split(",").map(Number);
    return { offset, size, packedSize, method, checksum };
  });
}
