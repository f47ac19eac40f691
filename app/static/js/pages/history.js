import * as api from "../base/api.js";
import { jobList } from "../job/list.js";
import { heading } from "../widgets/blocks.js";

export const historyPage = async (route) => [
  heading("History", "Your jobs, newest first."),
  await api.catalogue().then(() => jobList(route)),
];
