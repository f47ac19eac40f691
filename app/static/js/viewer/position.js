// Choosing what to look at in an image of more than two dimensions.

import { h, write } from "../base/dom.js";
import { segmented, select } from "../widgets/buttons.js";
import { channelControls } from "./channels.js";

const SECTIONS = [
  ["xy", "XY"],
  ["xz", "XZ"],
  ["yz", "YZ"],
];

export function positionControls(layer, channelNames, onChange, onLook, modalities) {
  const { Z, C, T, S } = layer.sizes;
  const plane = stepper("Plane", onChange);
  const time = stepper("Time", onChange);
  const section = segmented("Section", SECTIONS, (name) => {
    plane.reset(layer.depth(name), 0.5);
    onChange();
  });
  const project = h("input", { type: "checkbox", onchange: onChange });
  const names = Array.from({ length: C }, (_, n) => [n, channelNames[n] || `Channel ${n + 1}`]);
  const overlay = C > 1 && !S ? [["all", "All channels"]] : [];
  const channel = select([...overlay, ...names], { "aria-label": "Channel", onchange: onChange });
  const channels = channelControls(
    names.map(([, name]) => name),
    { onSwitch: onChange, onLook },
    modalities,
  );
  plane.reset(Z, 0.5);
  time.reset(T, 0);

  function read() {
    plane.input.disabled = project.checked;
    channels.element.hidden = channel.value !== "all";
    return {
      section: section.value,
      plane: Number(plane.input.value),
      project: project.checked,
      time: Number(time.input.value),
      channels: channel.value === "all" ? channels.shown() : [Number(channel.value)],
    };
  }

  function go(to) {
    if (to.section && to.section !== section.value) {
      section.value = to.section;
      plane.reset(layer.depth(to.section), 0.5);
      onChange();
    }
    if ("plane" in to) plane.set(to.plane);
  }

  function step(what, by) {
    const [{ input, set }, length] = what === "plane" ? [plane, Z] : [time, T];
    if (length > 1) set(Number(input.value) + by);
    return length > 1;
  }

  const element = h(
    ".tools",
    { hidden: Z * C * T === 1 },
    C > 1 && channel,
    Z > 1 && [section, plane.element, h("label.check", project, "Maximum projection")],
    T > 1 && time.element,
  );
  return { element, read, go, step, channels };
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
  const set = (value) => {
    input.value = value;
    input.dispatchEvent(new Event("input"));
  };
  return { input, reset, set, element: h("label.slider.wide", h("span", label), input, output) };
}
