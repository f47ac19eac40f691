// Following something that changes. A browser allows six connections to a host, so pages ask
// briefly and often instead of holding a stream each, and any number of tabs can be open.

import { toast } from "../widgets/feedback.js";

const HIDDEN_TAB_PAUSE = 5000;

/** Call `step` until it returns false, is refused, or `signal` aborts. It rides out a restart. */
export async function poll(step, pause, signal) {
  let dismiss = null;
  while (!signal.aborted) {
    await rest(document.hidden ? Math.max(pause, HIDDEN_TAB_PAUSE) : dismiss ? 2000 : pause);
    try {
      const goOn = signal.aborted ? false : await step();
      dismiss = dismiss?.();
      if (goOn === false) return;
    } catch (error) {
      if (signal.aborted) break;
      if (!error.passing) {
        if (error.status !== 401) toast(error.message);
        break;
      }
      dismiss ??= toast("The service does not answer. Your jobs are safe; trying again…", Infinity);
    }
  }
  dismiss?.();
}

function rest(milliseconds) {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      document.removeEventListener("visibilitychange", wake);
      resolve();
    };
    const timer = setTimeout(wake, milliseconds);
    document.addEventListener("visibilitychange", wake);
  });
}

/** `task`, run once the calls to it have paused. */
export function debounced(task, milliseconds) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(task, milliseconds);
  };
}
