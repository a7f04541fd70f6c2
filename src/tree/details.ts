/** An entry's details as bytes: each that it has is a tag and a string, so that readers can skip tags they lack. */
import { RecordReader, RecordWriter } from "../base/records.js";
import type { Details } from "../format/entry.js";

const TAG = { target: 1, user: 2, group: 3, extra: 4, xattrs: 5, extents: 6, device: 7 };
const PLAIN = ["target", "user", "group", "extra"] as const;

export function encodeDetails(details: Details): Buffer {
  const record = new RecordWriter();
  const put = (tag: number, write: (value: RecordWriter) => unknown) => {
    const value = new RecordWriter();
    write(value);
    record.number(tag).bytes(value.finish());
  };
  for (const key of PLAIN) if (details[key]) record.number(TAG[key]).bytes(details[key]);
  const { xattrs, extents, device } = details;
  if (xattrs) put(TAG.xattrs, (out) => xattrs.map(({ name, value }) => out.bytes(name).bytes(value)));
  if (device) put(TAG.device, (out) => out.number(device.major).number(device.minor));
  if (extents) {
    let end = 0;
    put(TAG.extents, (out) => {
      for (const { offset, length } of extents) {
        out.number(offset - end).number(length);
        end = offset + length;
      }
    });
  }
  return record.finish();
}

function readAll<Item>(bytes: Buffer, readItem: (reader: RecordReader) => Item): Item[] {
  const items = [];
  for (const reader = new RecordReader(bytes); reader.remaining > 0;) items.push(readItem(reader));
  return items;
}

export function decodeDetails(bytes: Buffer): Details {
  const details: Details = {};
  for (const record = new RecordReader(bytes); record.remaining > 0;) {
    const [tag, value] = [record.number(), record.bytes()];
    const plain = PLAIN[tag - 1];
    if (plain) details[plain] = value;
    else if (tag === TAG.xattrs)
      details.xattrs = readAll(value, (from) => ({ name: from.bytes(), value: from.bytes() }));
    else if (tag === TAG.device)
      details.device = readAll(value, (from) => ({ major: from.number(), minor: from.number() }))[0];
    else if (tag === TAG.extents) {
      let end = 0;
      details.extents = readAll(value, (from) => {
        const extent = { offset: end + from.number(), length: from.number() };
        end = extent.offset + extent.length;
        return extent;
      });
    }
  }
  return details;
}
