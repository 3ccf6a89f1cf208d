// The form of each action.

import { openAction } from "./dialog.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { now, store } from "./store.js";

const tick = (name, value, label = value) => h("label", { class: "inline" }, h("input", { type: "checkbox", name, value }), label);
const ticks = (name, values, label = (value) => value) => h("div", { class: "choices" }, values.map((value) => tick(name, value, label(value))));

function select(title, name, choices, chosen) {
  const options = choices.map(([value, label]) => h("option", { value, selected: value === chosen ? "" : null }, label));
  return h("label", {}, title, h("select", { name }, options));
}

function decoupling(auction) {
  const nemos = auction.books.filter((book) => book.state !== "decoupled");
  const late = (nemo) => (nemos.some((book) => book.nemo === nemo && book.state === "missing") ? `${nemo} (no book)` : nemo);
  const borders = auction.borders.filter((border) => !auction.decoupled_borders.includes(border));
  const flowBased = (id) => auction.couples_day_ahead && store.market.borders.some((each) => each.id === id && each.flow_based);
  const lacking = (id) => id + (auction.missing_borders.includes(id) ? " (no capacity)" : flowBased(id) ? " (flow-based)" : "");
  const parts = h("fieldset", {},
    h("legend", {}, "NEMOs, with all their hubs"), ticks("hubs", nemos.map((book) => book.nemo), late),
    h("details", {}, h("summary", {}, "Single hubs"), ticks("hubs", auction.coupled_hubs)),
    h("details", {}, h("summary", {}, "Borders"), ticks("borders", borders, lacking)));
  if (!auction.couples_day_ahead) return [parts];
  const everything = tick("everything", "yes", "Everything: full decoupling");
  everything.classList.add("whole");
  everything.onchange = (event) => (parts.disabled = event.target.checked);
  return [parts, everything];
}

const FORMS = {
  postpone: (auction) => ({
    verb: "Postpone the gate",
    fields: [h("label", {}, `Minutes after ${format.dayAndTime(auction.closes_ms)}`,
      h("input", { type: "number", name: "minutes", min: 1, max: 10_000, value: 15, required: "" }))],
    wish: (data) => ({ minutes: Number(data.get("minutes")) }),
  }),
  decouple: (auction) => ({
    verb: "Decouple",
    fields: decoupling(auction),
    wish: (data) => ({ hubs: data.getAll("hubs"), borders: data.getAll("borders"), everything: data.has("everything") }),
  }),
  rerun: () => ({ verb: "Start a new attempt", wish: () => ({}) }),
  cancel: () => ({ verb: "Cancel the auction", wish: () => ({}) }),
};

export function intervene(action, auction) {
  const { wish, ...rest } = FORMS[action](auction);
  openAction({ ...rest, title: `${format.capital(action)} ${auction.id}`, wish: (data) => ({ action, auction: auction.id, ...wish(data) }) });
}

export function haltBorder() {
  const [first, end] = [Math.ceil(now() / format.QUARTER_MS) * format.QUARTER_MS, store.today.day_starts_ms[2]];
  const quarters = [];
  for (let ms = first; ms <= end; ms += format.QUARTER_MS) quarters.push([ms, format.dayAndTime(ms)]);
  openAction({
    title: "Halt a border",
    verb: "Halt the border",
    fields: [
      select("Border", "border", store.market.borders.map((border) => [border.id, border.id])),
      h("div", { class: "pair" }, select("Delivery from", "start", quarters.slice(0, -1), first), select("Until", "end", quarters.slice(1), end)),
    ],
    wish: (data) => ({ action: "halt", border: data.get("border"), start_ms: Number(data.get("start")), end_ms: Number(data.get("end")) }),
  });
}

export const resume = (halt) =>
  openAction({ title: `End the ${halt.name}`, verb: "Resume allocation", wish: () => ({ action: "resume", halt: halt.id }) });

export const decideRecall = ({ trade }, grant) => openAction({
  title: `${grant ? "Grant" : "Refuse"} the recall of trade ${trade.id}`,
  verb: grant ? "Take the trade back" : "Let the trade stand",
  wish: () => ({ action: "decide_recall", trade: trade.id, grant }),
});
