// @ts-check
// A batch's jobs, in the order and with the filter that were last chosen for it in this tab.

import * as api from "../base/api.js";
import { nameOf } from "../base/names.js";

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string} name
 * @property {string} status
 * @property {string | null} batch
 * @property {string[]} warnings
 * @property {{ detail: string } | null} error
 * @property {number} run_seconds
 * @property {Record<string, any> | null} resolved
 * @property {{ weight: any, iterations: number, details: Record<string, any> } | null} result
 *
 * @typedef {{ column: string, isReversed: boolean, onlyWarnings: boolean }} Arrangement
 */

/** A parameter as used, once for each value that the channels have. */
const used = (/** @type {Job} */ job, /** @type {string} */ name) => {
  /** @type {{ resolved: Job["resolved"] }[]} */
  const channels = job.result?.details.channels ?? [job];
  const names = channels.map((own) => nameOf(name, own.resolved?.[name]));
  return job.result ? [...new Set(names)].join(", ") : null;
};

/** @param {Job} job */
export const concerns = (job) => [...(job.error ? [job.error.detail] : []), ...job.warnings];

/**
 * What each column is sorted by.
 * @type {Record<string, (job: Job) => string | number | null>}
 */
export const COLUMNS = {
  Image: (job) => job.name,
  Status: (job) => job.status,
  Noise: (job) => used(job, "noise"),
  Regularizer: (job) => used(job, "regularizer"),
  Weight: (job) => [job.result?.weight ?? null].flat()[0],
  Iterations: (job) => job.result?.iterations ?? null,
  Time: (job) => (job.result ? job.run_seconds : null),
  Warnings: (job) => concerns(job).length,
};

/**
 * Oldest first.
 * @param {string} batch
 * @param {AbortSignal} [signal]
 */
export async function jobsOf(batch, signal) {
  /** @type {Job[]} */
  const jobs = [];
  let cursor = null;
  do {
    /** @type {{ items: Job[], next: string | null }} */
    const page = await api.get("jobs", { batch, cursor, limit: 200 }, signal);
    jobs.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return jobs.reverse();
}

/**
 * @param {string} batch
 * @param {Partial<Arrangement>} [changes] These are kept.
 * @returns {Arrangement}
 */
export function arrangement(batch, changes = {}) {
  const kept = JSON.parse(sessionStorage.getItem(`batch ${batch}`) ?? "{}");
  const now = { column: "Image", isReversed: false, onlyWarnings: false, ...kept, ...changes };
  sessionStorage.setItem(`batch ${batch}`, JSON.stringify(now));
  return now;
}

const byName = new Intl.Collator("en", { numeric: true }).compare;

/**
 * Jobs with no value in the column come last, in either direction.
 * @param {Job[]} jobs
 * @param {Arrangement} how
 */
export function arranged(jobs, { column, isReversed, onlyWarnings }) {
  const shown = jobs.filter((job) => !onlyWarnings || concerns(job).length > 0);
  return shown.sort((one, other) => {
    const [a, b] = [one, other].map(COLUMNS[column]);
    if (a === null || b === null) return Number(a === null) - Number(b === null);
    const order = typeof a === "number" ? a - Number(b) : byName(a, String(b));
    return isReversed ? -order : order;
  });
}
