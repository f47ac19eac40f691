// Choosing what to look at in an image of more than two dimensions.

import { h, write } from "../base/dom.js";
import { segmented, select } from "../widgets/buttons.js";
import { MOST_OVERLAID } from "./paint.js";

const SECTIONS = [
  ["xy", "XY"],
  ["xz", "XZ"],
  ["yz", "YZ"],
];

export function positionControls(layer, channelNames, onChange) {
  const { Z, C, T, S } = layer.sizes;
  const plane = stepper("Plane", onChange);
  const time = stepper("Time", onChange);
  const section = segmented("Section", SECTIONS, (name) => {
    plane.reset(layer.depth(name), 0.5);
    onChange();
  });
  const project = h("input", { type: "checkbox", onchange: onChange });
  const names = Array.from({ length: C }, (_, n) => [n, channelNames[n] || `Channel ${n + 1}`]);
  const overlay = C <= MOST_OVERLAID && !S ? [["all", "All channels"]] : [];
  const channel = select([...overlay, ...names], { "aria-label": "Channel", onchange: onChange });
  plane.reset(Z, 0.5);
  time.reset(T, 0);

  function read() {
    plane.input.disabled = project.checked;
    return {
      section: section.value,
      plane: Number(plane.input.value),
      project: project.checked,
      time: Number(time.input.value),
      channel: channel.value,
    };
  }

  const element = h(
    ".tools",
    { hidden: Z * C * T === 1 },
    C > 1 && channel,
    Z > 1 && [section, plane.element, h("label.check", project, "Maximum projection")],
    T > 1 && time.element,
  );
  return { element, read };
}

function stepper(label, onChange) {
  const output = h("output");
  const tell = () => write(output, `${Number(input.value) + 1} / ${Number(input.max) + 1}`);
  const input = h("input", { type: "range", min: 0, "aria-label": label, oninput: tell });
  input.addEventListener("input", onChange);
  const reset = (length, share) => {
    input.max = length - 1;
    input.value = Math.floor(length * share);
    tell();
  };
  return { input, reset, element: h("label.slider.wide", h("span", label), input, output) };
}
