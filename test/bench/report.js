export const MiB = 2 ** 20;

const figure = (value) => String(Number(value.toPrecision(value < 1 ? 2 : 3)));

export function shown(value, unit) {
  if (unit !== "bytes") return `${figure(value)} ${unit}`;
  return value < MiB ? `${figure(value)} bytes` : `${figure(value / MiB)} MiB`;
}

export const misses = ({ most, value, baselineValue }) => value / baselineValue > most;

/** A Markdown table. */
export function tableOf(results) {
  const lines = results.map((result) => {
    const { work, measure, baseline, most, value, baselineValue } = result;
    return [
      work,
      measure.name,
      shown(value, measure.unit),
      baseline.name,
      shown(baselineValue, baseline.unit),
      figure(value / baselineValue),
      most === undefined ? "" : `${most}${misses(result) ? ", missed" : ""}`,
    ];
  });
  const head = ["Work", "Of", "Took", "Baseline", "Took", "Ratio", "Target"];
  return [head, head.map(() => "---"), ...lines].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
