// A job's state and choices, in words.

import { count, duration, given, number, typed } from "../base/words.js";
import { inPlainWords } from "../base/names.js";

const NOISES = { gaussian: "Gaussian noise", poisson: "photon noise", impulse: "impulse noise" };
const REGULARIZERS = {
  tv: "smoothing that keeps sharp edges",
  hypersurface: "smoothing for edges among gentle slopes",
  huber: "smoothing for edges among gentle slopes",
  hessian: "smoothing for rounded shapes",
  "tikhonov-laplacian": "smoothing for rounded shapes",
  "tikhonov-gradient": "even smoothing",
  patch: "smoothing by similar patches",
  none: "no smoothing term",
};
const ENDINGS = {
  converged: "It converged after",
  settled: "Nothing visible was left to gain after",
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

/** Of a value for each channel, not those of channels that were blank or passed through. */
function restored({ weight }, values) {
  const isMixed = Array.isArray(weight) && weight.includes(0) && weight.some(Boolean);
  return isMixed ? values?.filter((_, n) => weight[n] !== 0) : values;
}

/** A parameter as used; channels may have their own. */
export function valuesUsed({ resolved, result }, name, inWords) {
  const all = restored(result, result.details.channels)?.map((own) => own.resolved) ?? [resolved];
  return [...new Set(all.map((one) => inWords?.(name, one[name]) ?? typed(one[name] ?? "–")))];
}

export function weightOf({ result }) {
  const weights = restored(result, [result.weight ?? []].flat());
  const [least, most] = [Math.min(...weights), Math.max(...weights)].map((w) => number(w, 3));
  if (least === most) return weights.length ? least : "";
  if (weights.length > 4) return `between ${least} and ${most}`;
  return listed(weights.map((w) => number(w, 3)));
}

const ABOUT_THE_BLUR = /^(No PSF was given|The PSF was (estimated|fitted)|Stars were found|The image is sharp)|so the PSF was|PSF was corrected|passed through/;

const listed = (texts) => new Intl.ListFormat("en").format(texts);

/** What the solver found out beside its settings. */
function findings({ details: { outlier_share, weights } }) {
  const percent = (share) => `${number(100 * share, 2)}%`;
  return [
    outlier_share > 0 && `It left out ${percent(outlier_share)} of the pixels as corrupted.`,
    weights && `It found the PSFs mixed as ${listed(weights.map(percent))}.`,
  ];
}

/** What was chosen automatically, and how the job ended. */
export function story(job) {
  const asked = given(job.params);
  const isAutomatic = (name) => (asked[name] ?? "auto") === "auto";
  function used(name, words, noun) {
    const [first, ...others] = valuesUsed(job, name);
    return others.length ? `each channel's own ${noun}` : (words[first] ?? `${first} ${noun}`);
  }
  const { iterations, stop_reason } = job.result;
  if (stop_reason === "constant") return "The image is flat, so there was nothing to restore.";
  const strength = Number(asked.strength ?? 1);
  const nudge = strength === 1 ? "" : ` (${number(strength, 3)} times its own choice)`;
  // Most named methods have one noise model, whatever the image holds.
  const finding = isAutomatic("method") || asked.method === "admm" ? "found" : "assumed";
  const hasOwnWeight = Number.isNaN(Number(asked.weight)) && weightOf(job) !== "";
  const choices = [
    isAutomatic("noise") && `${finding} ${used("noise", NOISES, "noise")}`,
    isAutomatic("regularizer") && `chose ${used("regularizer", REGULARIZERS, "smoothing")}`,
    hasOwnWeight && `set the weight to ${weightOf(job)}${nudge}`,
  ].filter(Boolean);
  const ending = ENDINGS[stop_reason] ?? "It ended by its own rule after";
  return [
    choices.length > 0 ? `Restora ${listed(choices)}.` : "Restora used your settings.",
    ...job.notes.filter((note) => ABOUT_THE_BLUR.test(note)).map(inPlainWords),
    ...findings(job.result),
    `${ending} ${count(iterations, "iteration")}, in ${duration(job.run_seconds)}.`,
  ]
    .filter(Boolean)
    .join(" ");
}
