// A sheet is a rectangle of an array's values as the service sends it, one plane for each
// channel or colour: { top, left, step, rows, columns, planes, isColour }.

import * as api from "../base/api.js";

export async function fetchSheet(path, view, channels, signal) {
  const arrays = await Promise.all(
    channels.map((channel) => api.bytes(path, { ...view, channel }, signal).then(parseNpy)),
  );
  const [rows, columns, colours] = arrays[0].shape;
  const planes = colours
    ? [0, 1, 2].slice(0, colours).map((n) => arrays[0].values.filter((_, i) => i % colours === n))
    : arrays.map(({ values }) => values);
  const { top = 0, left = 0, step = 1 } = view;
  return { top, left, step, rows, columns, planes, isColour: colours >= 3 };
}

function parseNpy(buffer) {
  const start = 10 + new DataView(buffer).getUint16(8, true);
  const header = new TextDecoder().decode(buffer.slice(10, start));
  const shape = header
    .match(/'shape': \((.*?)\)/)[1]
    .match(/\d+/g)
    .map(Number);
  return { shape, values: new Float32Array(buffer, start) };
}

/** The value of each plane at a point of the array, or null outside the sheet. */
export function valuesAt(sheet, x, y) {
  const column = Math.floor((x - sheet.left) / sheet.step);
  const row = Math.floor((y - sheet.top) / sheet.step);
  if (column < 0 || row < 0 || column >= sheet.columns || row >= sheet.rows) return null;
  return sheet.planes.map((plane) => plane[row * sheet.columns + column]);
}

/** For each plane, the values to show as black and white, ignoring a few extreme pixels. */
export function naturalLimits(sheet) {
  const own = sheet.planes.map(limitsOf);
  if (!sheet.isColour) return own;
  const joint = [Math.min(...own.map(([low]) => low)), Math.max(...own.map(([, high]) => high))];
  return own.map(() => joint);
}

function limitsOf(plane) {
  const stride = Math.ceil(plane.length / 100_000) | 1;
  const sample = plane.filter((value, n) => n % stride === 0 && Number.isFinite(value)).sort();
  const [low, high] = [0.002, 0.999].map((share) => sample[Math.floor(share * sample.length)] ?? 0);
  if (low < high) return [low, high];
  const peak = plane.reduce(
    (most, value) => (value > most && value < Infinity ? value : most),
    low,
  );
  return low < peak ? [low, peak] : [Math.min(low, 0), Math.max(2 * low, 0) || 1];
}
