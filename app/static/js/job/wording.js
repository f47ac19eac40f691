// A job's state and choices, in words.

import { count, duration, given, number } from "../base/words.js";

const NOISES = { gaussian: "Gaussian noise", poisson: "photon noise", impulse: "impulse noise" };
const REGULARIZERS = {
  tv: "smoothing that keeps sharp edges",
  hypersurface: "smoothing for edges among gentle slopes",
  hessian: "smoothing for rounded shapes",
  "tikhonov-laplacian": "smoothing for rounded shapes",
  patch: "smoothing by similar patches",
  none: "no smoothing term",
};
const ENDINGS = {
  converged: "It converged after",
  stopped: "You stopped it after",
  max_iterations: "It reached its limit of",
};

export const isUnfinished = ({ status }) => ["queued", "running"].includes(status);

export function stageOf({ progress }) {
  const { stage, queue_position, iteration, parts, parts_done } = progress;
  if (stage === "queued")
    return queue_position > 1 ? `Number ${queue_position} in the queue` : "Next in the queue";
  if (stage === "choosing") return "Choosing the settings";
  if (stage !== "solving") return "Writing the result";
  if (parts > 1) return `Restoring: ${parts_done} of ${parts} parts done`;
  return iteration ? `Restoring: iteration ${iteration.toLocaleString("en")}` : "Restoring";
}

export const timeLeft = ({ progress: { seconds_left } }) =>
  seconds_left == null
    ? ""
    : `about ${duration(Math.max(1, Math.round(seconds_left))).replace(".0", "")} left`;

/** The parameters as used; channels may have their own. */
export const resolvedOf = ({ resolved, result }) =>
  result.details.channels?.map((channel) => channel.resolved) ?? [resolved];

export const weightOf = ({ result }) =>
  result.weight === null
    ? ""
    : [result.weight]
        .flat()
        .map((weight) => number(weight, 3))
        .join(" and ");

/** What was chosen automatically, and how the job ended. */
export function story(job) {
  const asked = given(job.params);
  const isAutomatic = (name) => (asked[name] ?? "auto") === "auto";
  function used(name, words, noun) {
    const [first, ...others] = new Set(resolvedOf(job).map((one) => one[name]));
    return others.length ? `each channel's own ${noun}` : (words[first] ?? `${first} ${noun}`);
  }
  const { iterations, stop_reason } = job.result;
  if (stop_reason === "constant") return "The image is flat, so there was nothing to restore.";
  const strength = Number(asked.strength ?? 1);
  const nudge = strength === 1 ? "" : ` (${number(strength, 3)} times its own choice)`;
  const choices = [
    isAutomatic("noise") && `found ${used("noise", NOISES, "noise")}`,
    isAutomatic("regularizer") && `chose ${used("regularizer", REGULARIZERS, "smoothing")}`,
    isAutomatic("weight") && weightOf(job) && `set the weight to ${weightOf(job)}${nudge}`,
  ].filter(Boolean);
  const opening = choices.length ? `Restora ${new Intl.ListFormat("en").format(choices)}. ` : "";
  const ending = ENDINGS[stop_reason] ?? "It ended by its own rule after";
  return `${opening}${ending} ${count(iterations, "iteration")}, in ${duration(job.run_seconds)}.`;
}
