// What stands above every view: the links, the clock, the verdict and the countdown.

import { byId, h, show } from "./dom.js";
import * as format from "./format.js";
import { note, sign, state } from "./parts.js";
import { auctionById, now, store } from "./store.js";

const OLD_AFTER_MS = 5000;
const WAITING = { level: "unknown", headline: "Waiting for the console", detail: "What is shown may be old." };

/** A hidden tab asks nothing, and a request may hang for a while before it fails. */
export const isOld = () => performance.now() - store.heardAt > OLD_AFTER_MS;

export function drawFrame(views, open, lost) {
  const { market, today } = store;
  const silence = format.duration((performance.now() - store.heardAt) / 1000);
  const verdict = lost
    ? { level: "unknown", headline: "Disconnected", detail: `${format.capital(lost)}. What is shown is ${silence} old. The page keeps trying.` }
    : isOld() ? WAITING : today.verdict;
  const badges = {
    continuous: today.open_recalls > 0 && state("action", format.counted(today.open_recalls, "recall")),
    services: servicesBadge(today.services),
  };
  show(document.querySelector("nav"), views.map((name) =>
    h("a", { href: `#${name}`, "aria-current": name === open ? "page" : null }, format.capital(name), !lost && badges[name])));
  show(byId("user"), market.user, market.user !== market.role && note(` \u00b7 ${market.role}`));
  show(byId("problems"), lost ? [] : today.problems.map((problem) => h("p", {}, problem)));
  byId("room").classList.toggle("disconnected", Boolean(lost));
  const level = verdict.level === "good" && auctionById(today.focus)?.phase === "closed" ? "action" : verdict.level;
  byId("verdict").className = level;
  show(byId("verdict-text"), sign(level), h("div", {}, h("h2", {}, verdict.headline), h("p", {}, verdict.detail)));
  document.title = verdict === WAITING ? "Tieline" : `${verdict.headline} \u00b7 Tieline`;
  if (!lost) drawTime();
}

function servicesBadge(services) {
  const troubled = services.filter((service) => service.state !== "ready").length;
  if (!services.length) return state("unknown", "unknown");
  return troubled ? state("watch", `${troubled} of ${services.length} in trouble`) : state("good", `${services.length} ready`);
}

export function drawTime() {
  const { market, today } = store;
  const place = market.timezone.split("/").pop().replaceAll("_", " ");
  show(byId("clock"), today.now_ms > 0 && [h("span", {}, format.date(now())), h("b", {}, format.seconds(now()))],
    h("span", {}, place, market.simulated_clock && ", simulated"));
  const next = today.next_deadline;
  show(byId("countdown"), next && [
    h("span", {}, `${auctionById(next.auction).name} \u00b7 ${next.name} at ${format.when(next.at_ms, now())}`),
    h("b", { role: "timer" }, format.countdown(next.at_ms - now())),
  ]);
}
