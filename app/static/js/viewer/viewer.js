// Two layers with shared zoom, pan, position and contrast.

import { h } from "../base/dom.js";
import { debounced } from "../base/poll.js";
import { button, segmented } from "../widgets/buttons.js";
import { toast } from "../widgets/feedback.js";
import { Camera } from "./camera.js";
import { contrastControls } from "./contrast.js";
import { listenForKeys } from "./keys.js";
import { memoryOf, noteControls, recallControls } from "./memory.js";
import { positionControls } from "./position.js";
import { lineProfile } from "./profile.js";
import { stage } from "./stage.js";

const LAYOUTS = [
  ["slider", "Slider"],
  ["apart", "Side by side"],
];

/** `first` is on the left. On the right is one of `others`, as the user picks. */
export function viewer(first, others, options) {
  const { channelNames, apart = false, stretch, signal, image, toolMakers = [] } = options;
  const [camera, memory] = [new Camera(), memoryOf(`${image} ${first.label}`)];
  let [layers, at] = [[], null];
  let [frame, isLoading, isStale, refining] = [0, false, false, new AbortController()];

  const refineSoon = debounced(refine, 200);
  const screen = stage(camera, { onChange: redraw, onMove: () => redraw() + refineSoon() });
  const position = positionControls(first, channelNames, load, redraw, options.modalities);
  const { channels, go } = position;
  const contrast = contrastControls(redraw, memory.limits, channels);
  const profile = lineProfile(camera, first.pixel, redraw);
  const host = { camera, stage: screen.element, input: first, redraw, go, signal };
  const tools = toolMakers.map((make) => make(host));
  const second = segmented(
    "Shown on the right",
    others.map(({ label }, n) => [n, label]),
    load,
  );
  const layout = segmented("Layout", LAYOUTS, () => redraw() + refineSoon());
  const profiling = button(
    "Line profile",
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
      // While other channels are on their way, one layer may have them and the other not yet.
      const isMixed = layers.some(({ channels }) => `${channels}` !== `${layers[0].channels}`);
      if (!layers.length || !element.isConnected || (isMixed && isLoading)) return;
      const tints = channels.element.hidden ? undefined : channels.tints(layers[0].channels);
      const [limits, look] = [contrast.limits(layers), { stretch: contrast.stretch.value, tints }];
      const drawn = screen.draw(layers, limits, look, layout.value === "apart");
      profile.draw(drawn.context, drawn.offsets, layers);
      tools.forEach((tool) => tool.draw({ ...drawn, layers, limits, look, position: at }));
      noteControls(element, memory);
      memory.camera = { zoom: camera.zoom, centre: camera.centre, world: camera.world };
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
        const [wanted, place] = [[first, others[second.value]], position.read()];
        await Promise.all(wanted.map((layer) => layer.load(place, signal)));
        [layers, at] = [wanted, place];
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
    const { world } = memory.camera ?? {};
    if (world?.width === width && world.height === height) Object.assign(camera, memory.camera);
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

  const parts = (name) => tools.map((tool) => tool[name]);
  const element = h(
    "section.card.viewer",
    { "aria-label": "Viewer" },
    h(".tools", others.length > 1 && second, layout, h(".row.push", profiling, parts("control"))),
    h(".stages", screen.element, parts("beside")),
    parts("panel"),
    position.element,
    channels.element,
    contrast.element,
    profile.graph,
  );
  listenForKeys(element, position.step, (n) => channels.element.hidden || channels.toggle(n));
  isLoading = true; // so that the first load is of the view that is recalled
  recallControls(element, memory);
  isLoading = false;
  load();
  return element;
}
