import * as api from "../base/api.js";
import { h } from "../base/dom.js";
import { poll } from "../base/poll.js";
import { duration, fileSize, moment } from "../base/words.js";
import { heading, steady, table } from "../widgets/blocks.js";
import { badge, notice } from "../widgets/feedback.js";

export async function workersPage({ signal }) {
  const content = steady(overview);
  const load = async () => void content.update(await api.get("workers", {}, signal));
  await load();
  poll(load, 2000, signal);
  return [
    heading("Workers", "The machines that restore images, and the queue that everyone shares."),
    content,
  ];
}

function overview({ workers, queue }) {
  const figure = (label, value) => h(".card.figure", h("strong", value), h("span.muted", label));
  const row = ({ name, host, device, threads, memory, busy, started_at }) => [
    h("strong", name),
    busy ? badge("running", "Busy") : badge("succeeded", "Ready"),
    host,
    device.toUpperCase(),
    threads,
    fileSize(memory),
    moment(started_at),
  ];
  return [
    h(
      ".figures",
      figure("Workers", workers.length),
      figure("Jobs running", queue.running),
      figure("Jobs waiting", queue.queued),
      figure("Longest wait", queue.queued ? duration(queue.oldest_seconds) : "–"),
    ),
    workers.length
      ? table(
          ["Worker", "State", "Host", "Device", "Threads", "Memory budget", "Started"],
          workers.map(row),
        )
      : notice(
          "warning",
          "No worker is running. Jobs wait, and none is lost. Start one with: restora worker",
        ),
  ];
}
