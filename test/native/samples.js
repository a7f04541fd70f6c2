/** Plain data that is the same on every run. */

/** Returns a function that gives integers from 0 to `limit - 1`. */
export function seeded(seed) {
  let state = seed;
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

const bytesOf = (length, byte) => Buffer.alloc(length).map(byte);

/** `pieces(random)` returns a function that gives one piece after another. */
const sample = (pieces) => (size) => {
  const next = pieces(seeded(size));
  const bytes = Buffer.alloc(size);
  for (let at = 0; at < size;) at += next().copy(bytes, at);
  return bytes;
};

export const text = sample((random) => {
  const word = () => Buffer.from(`${bytesOf(1 + random(12), () => 97 + random(26))}${" \n,."[random(4)]}`);
  const words = Array.from({ length: 2000 }, word);
  return () => words[random(1 + random(words.length))];
});

export const noise = sample((random) => () => bytesOf(1024, () => random(256)));

/** Each takes a size in bytes. */
export const SAMPLES = {
  text,
  noise,
  runs: sample((random) => () => Buffer.alloc(1 + random(2 ** random(12)), random(256))),
  "periods of 1 to 40": sample((random) => {
    let count = 0;
    return () => {
      const period = bytesOf(1 + (count++ % 40), () => random(256));
      return Buffer.alloc(period.length + random(700), period);
    };
  }),
  // Rare bytes get the longest Huffman codes.
  "skewed bytes": sample((random) => () => bytesOf(1024, () => 8 * Math.clz32(random(2 ** 32)) + random(8))),
};
