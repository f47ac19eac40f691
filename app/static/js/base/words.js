// Numbers, sizes and times as people write them.

export function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size && (size >= 1e6 || size < 1e-4)) {
    return value.toExponential(digits - 2).replace(/\.?0*e\+?/, "e");
  }
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

export const count = (n, noun, plural = `${noun}s`) =>
  `${n.toLocaleString("en")} ${n === 1 ? noun : plural}`;

export function fileSize(bytes) {
  const power = Math.min(Math.floor(Math.log10(bytes || 1) / 3), 4);
  return `${number(bytes / 1000 ** power, 3)}\u00a0${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(seconds) {
  if (seconds < 9.95) return `${Math.max(seconds, 0.1).toFixed(1)} s`;
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800
    ? `${(seconds / 3600).toFixed(1)} h`
    : `${Math.round(seconds / 86400)} days`;
}

export function moment(time) {
  const date = new Date(time);
  const age = (Date.now() - date) / 1000;
  if (age < 60) return "just now";
  if (age < 3600) return `${Math.floor(age / 60)} min ago`;
  return date.toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** "psf_center" as "PSF center". */
export function title(name) {
  const words = name.replaceAll("_", " ").replace(/\b(psf|fwhm|tv|cg)\b/g, (w) => w.toUpperCase());
  return words[0].toUpperCase() + words.slice(1);
}

/** Without the entries that mean "the default". */
export const given = (values) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value != null && value !== ""));

/** A parameter's value as it would be typed. */
export const typed = (value) => (typeof value === "object" ? JSON.stringify(value) : String(value));

/** The length of each axis, by its letter. */
export function sizesOf({ shape, axes }) {
  const letters = axes ?? "STCZYX".slice(-shape.length);
  return Object.fromEntries(shape.map((length, index) => [letters[index], length]));
}

/** What was read from a file, in a line. */
export function layout(info) {
  const { X, Y, Z, C, T, S } = sizesOf(info);
  const voxel = ["X", "Y", "Z"].map((axis) => info.voxel_size?.[axis]).filter(Boolean);
  const shape = info.axes
    ? [`${X} × ${Y}`, Z && count(Z, "plane"), C && count(C, "channel"), T && count(T, "time point")]
    : [info.shape.join(" × ")];
  return [
    ...shape,
    info.axes && S && "colour",
    info.shape.length > 2 && (info.axes ? `axes ${info.axes}` : "axes not stated"),
    info.dtype,
    voxel.length && `${voxel.map((size) => number(size, 3)).join(" × ")} µm`,
  ]
    .filter(Boolean)
    .join(" · ");
}
