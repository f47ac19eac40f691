// Two layers with shared zoom, pan, position and contrast.

import { h } from "../base/dom.js";
import { debounced } from "../base/poll.js";
import { button, segmented } from "../widgets/buttons.js";
import { toast } from "../widgets/feedback.js";
import { icon } from "../widgets/icons.js";
import { Camera } from "./camera.js";
import { contrastControls } from "./contrast.js";
import { positionControls } from "./position.js";
import { lineProfile } from "./profile.js";
import { stage } from "./stage.js";

const LAYOUTS = [
  ["slider", "Slider"],
  ["apart", "Side by side"],
];

/** `first` is on the left. On the right is one of `others`, as the user picks. */
export function viewer(first, others, { channelNames, apart = false, stretch, signal }) {
  const camera = new Camera();
  let layers = [];
  let [frame, isLoading, isStale, refining] = [0, false, false, new AbortController()];

  const refineSoon = debounced(refine, 200);
  const screen = stage(camera, { onChange: redraw, onMove: () => redraw() + refineSoon() });
  const contrast = contrastControls(redraw);
  const position = positionControls(first, channelNames, load);
  const profile = lineProfile(camera, first.micrometres, redraw);
  const second = segmented(
    "Shown on the right",
    others.map(({ label }, n) => [n, label]),
    load,
  );
  const layout = segmented("Layout", LAYOUTS, () => redraw() + refineSoon());
  const profiling = button(
    [icon("profile"), "Line profile"],
    () => {
      profiling.ariaPressed = profile.toggle();
    },
    ".small",
  );
  profiling.ariaPressed = false;
  layout.value = apart ? "apart" : "slider";
  contrast.stretch.value = stretch ?? "linear";
  screen.element.append(...profile.handles);

  function redraw() {
    frame ||= requestAnimationFrame(() => {
      frame = 0;
      if (!layers.length) return;
      const look = [contrast.limits(layers), contrast.stretch.value, layout.value === "apart"];
      const { context, offsets } = screen.draw(layers, ...look);
      profile.draw(context, offsets, layers);
      if (!isLoading) screen.element.ariaBusy = "false";
    });
  }

  /** One load at a time: while a slider is dragged, the positions in between are skipped. */
  async function load() {
    isStale = true;
    if (isLoading) return;
    [isLoading, screen.element.ariaBusy] = [true, "true"];
    try {
      while (isStale) {
        isStale = false;
        const [wanted, at] = [[first, others[second.value]], position.read()];
        await Promise.all(wanted.map((layer) => layer.load(at, signal)));
        layers = wanted;
        fitNewWorld();
        redraw();
      }
      refineSoon();
    } catch (error) {
      if (!signal.aborted) toast(error.message);
      screen.element.ariaBusy = "false";
    }
    isLoading = false;
  }

  function fitNewWorld() {
    const [width, height] = ["width", "height"].map((side) =>
      Math.max(...layers.map((layer) => layer.extent[side])),
    );
    if (width === camera.world.width && height === camera.world.height) return;
    camera.fit({ width, height });
    profile.centre();
  }

  async function refine() {
    refining.abort();
    refining = new AbortController();
    const either = AbortSignal.any([signal, refining.signal]);
    try {
      await Promise.all(layers.map((layer) => layer.refine(camera.sight, camera.scale, either)));
      redraw();
    } catch (error) {
      if (!either.aborted) toast(error.message);
    }
  }

  load();
  return h(
    "section.card.viewer",
    { "aria-label": "Viewer" },
    h(".tools", others.length > 1 && second, h(".row.push", profiling, layout)),
    screen.element,
    position.element,
    contrast.element,
    profile.graph,
  );
}
