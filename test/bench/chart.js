/** Draws the headline figures as an SVG: a panel of bars for each kind of work. */
import { shown } from "./report.js";

const PANELS = {
  "First mount": "First mount, with no index",
  Walk: "List every file",
  "Read all": "Read every file",
  "200 random files": "Read 200 random files",
};
const LABELS = {
  "seekfs linux.tar.gz": "seekfs, .tar.gz",
  "seekfs linux.zip": "seekfs, .zip",
  archivemount: "archivemount, .tar.gz",
  "fuse-zip": "fuse-zip, .zip",
  squashfuse_ll: "squashfuse, SquashFS",
};
const [PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, LINE, MARGIN] = [400, 150, 170, 22, 16];
const PANEL_HEIGHT = LINE * (Object.keys(LABELS).length + 1.5);

const text = (x, y, words, style = "") => `<text x="${x}" y="${y}"${style && ` ${style}`}>${words}</text>`;

function barsOf(results) {
  const times = results.flatMap(({ measure, value, baseline, baselineValue }) => [
    [measure.name.replace(", no index", ""), value],
    [baseline.name, baselineValue],
  ]);
  const seconds = new Map(times);
  return Object.keys(LABELS).flatMap((name) => (seconds.has(name) ? [{ name, seconds: seconds.get(name) }] : []));
}

function panel(title, bars, x, y) {
  const longest = Math.max(...bars.map(({ seconds }) => seconds));
  const rows = bars.flatMap(({ name, seconds }, index) => {
    const top = y + LINE * (index + 0.5);
    const width = Math.max(Math.round((BAR_WIDTH * seconds) / longest), 1);
    const colour = name.startsWith("seekfs") ? "#0b6bcb" : "#a8b1ba";
    return [
      text(x, top + 12, LABELS[name]),
      `<rect x="${x + LABEL_WIDTH}" y="${top}" width="${width}" height="15" fill="${colour}"/>`,
      text(x + LABEL_WIDTH + width + 6, top + 12, shown(seconds, "s")),
    ];
  });
  return [text(x, y, title, 'font-weight="bold"'), ...rows];
}

export function chartOf(results, caption) {
  const [width, height] = [2 * PANEL_WIDTH + MARGIN, 2 * PANEL_HEIGHT + 3 * MARGIN];
  const panels = Object.entries(PANELS).flatMap(([work, title], index) => {
    const bars = barsOf(results.filter((result) => result.work === work));
    return panel(title, bars, MARGIN + (index % 2) * PANEL_WIDTH, 2 * MARGIN + (index >> 1) * PANEL_HEIGHT);
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${width}" height="${height}" fill="white"/>`,
    ...panels,
    text(MARGIN, height - MARGIN, caption, 'fill="#59636e"'),
    "</svg>\n",
  ].join("\n");
}
