// @ts-check
// Each channel's switch, colour, and own black and white points.

import { h } from "../base/dom.js";

/** The first are those of the service's thumbnails. */
const COLOURS = ["#00ff00", "#ff00ff", "#0080ff", "#ff9900", "#00ffff", "#ff0000"];
/** Brightfield fills the frame, so it is a grey that the dyes show through. */
const TRANSMITTED = "#808080";

/**
 * @param {string[]} names
 * @param {{ onSwitch: () => void, onLook: () => void }} handlers
 * @param {(string | null)[]} [modalities] How each was recorded, where the file says.
 */
export function channelControls(names, { onSwitch, onLook }, modalities = []) {
  const dyes = [...names.keys()].filter((n) => modalities[n] !== "transmitted");
  const rows = names.map((name, n) => {
    // A name from the file may be empty or repeated, so the number tells the controls apart.
    /** @param {string} what @param {object} attributes @returns {HTMLInputElement} */
    const input = (what, attributes) =>
      h("input", { "aria-label": `${what} of channel ${n + 1}`, oninput: onLook, ...attributes });
    const range = { type: "range", step: 0.01, value: 0 };
    /** @type {HTMLInputElement} */
    const on = h("input", { type: "checkbox", checked: n < COLOURS.length, onchange: switched });
    on.dataset.key = `channel ${n}`;
    const value = dyes.includes(n) ? COLOURS[dyes.indexOf(n) % COLOURS.length] : TRANSMITTED;
    const colour = input("Colour", { type: "color", value });
    const black = input("Black point", { ...range, min: -0.2, max: 0.9 });
    const white = input("White point", { ...range, min: -2, max: 2 });
    const element = h(
      ".channel",
      h("label.check", on, h("span.clipped", name)),
      colour,
      h("label.slider", h("span", "Black"), black),
      h("label.slider", h("span", "White"), white),
    );
    return { element, on, colour, black, white };
  });
  const shown = () => rows.flatMap(({ on }, n) => (on.checked ? [n] : []));

  /** The last channel that is on stays on. */
  function switched() {
    const isLast = shown().length === 1;
    for (const { on } of rows) on.disabled = isLast && on.checked;
    onSwitch();
  }

  return {
    /** @type {HTMLElement} */
    element: h(
      ".channels",
      { role: "group", "aria-label": "Channels" },
      rows.map(({ element }) => element),
    ),
    shown,
    /** @param {number} channel */
    toggle: (channel) => rows[channel]?.on.click(),
    /** @param {number[]} channels */
    tints: (channels) => channels.map((n) => tintOf(rows[n].colour.value)),
    /**
     * The limits that all channels share, moved by one channel's sliders.
     * @param {number[]} limits
     * @param {number} channel
     */
    adjust([low, high], channel) {
      const { black, white } = rows[channel];
      const span = (high - low) * 10 ** white.valueAsNumber;
      return [low + span * black.valueAsNumber, low + span];
    },
    reset() {
      for (const { black, white } of rows) black.value = white.value = "0";
    },
  };
}

/** @param {string} colour As #rrggbb. */
const tintOf = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16) / 255);
