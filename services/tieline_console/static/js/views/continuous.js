// One contract as an area sees it, with the last trades, open recalls and the orders' latency.

import { COLOURS, chart, noChart, plain } from "../charts.js";
import { byId, h, show, showOptions } from "../dom.js";
import * as format from "../format.js";
import { empty, heading, state, table } from "../parts.js";
import { Resource, choose, now, store } from "../store.js";
import { haltsPanel } from "./halts.js";
import { recallsPanel } from "./recalls.js";

const NOTHING = { answered: false, bids: [], asks: [], borders: [], trades: [], latency: null, contracts_with_orders: [] };
const STATES = { halted: ["watch", "Halted"], closed: ["unknown", "Closed"], open: ["good", "Open"] };
const source = new Resource("continuous", () => 900);
const [areaSelect, contractSelect] = [byId("area"), byId("contract")];
areaSelect.onchange = () => choose({ area: areaSelect.value });
contractSelect.onchange = () => choose({ contract: contractSelect.value });
/** The last answer for any contract, since its trades, contracts and latency are those of all. */
let last = NOTHING;

export function drawContinuous() {
  const areas = Object.keys(store.market.areas).sort();
  const area = store.chosen.area ?? areas[0];
  const contracts = contractChoices();
  const usual = last.contracts_with_orders.map(String).find((key) => contracts.has(key)) ?? contracts.keys().next().value;
  const contract = contracts.has(store.chosen.contract) ? store.chosen.contract : usual;
  const [start, end] = contract.split(",");
  const answer = source.read({ area, start, end });
  last = answer ?? last;
  const unanswered = !answer?.answered && "Asking the market\u2026";
  showOptions(areaSelect, areas.map((name) => [name, name]), area);
  showOptions(contractSelect, [...contracts], contract);
  show(byId("trading-note"), source.error || last.problem || "");
  byId("recalls").hidden = !store.today.open_recalls;
  show(byId("recalls"), store.today.open_recalls > 0 && recallsPanel());
  show(byId("depth"), heading("Depth", `What can be traded from ${area}`), unanswered ? empty(unanswered) : ladder(answer));
  show(byId("trades"), heading("Trades", "All contracts, newest first"), trades(last.trades));
  show(byId("trading-halts"), haltsPanel());
  show(byId("capacity"), heading("Free capacity", "MW, before ramps"), unanswered ? empty(unanswered) : capacity(answer.borders, area));
  drawLatency(last.latency);
}

/** The hours to the end of tomorrow, and any other contract that has orders. */
function contractChoices() {
  const [today, , end] = store.today.day_starts_ms;
  const spans = [...last.contracts_with_orders];
  for (let ms = today; ms < end; ms += format.HOUR_MS) spans.push([ms, ms + format.HOUR_MS]);
  const busy = new Set(last.contracts_with_orders.map(String));
  const label = (span) => format.span(...span) + (busy.has(String(span)) ? " \u00b7 has orders" : "");
  const ahead = spans.filter(([start]) => start > now()).sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  return new Map(ahead.map((span) => [String(span), label(span)]));
}

function ladder({ bids, asks }) {
  if (!bids.length && !asks.length) return empty("No order can be traded from here.");
  const most = Math.max(...[...bids, ...asks].map((level) => level.quantity_tenths));
  const volume = (level, kind) => h("td", { class: kind, style: `--share: ${(100 * (level?.quantity_tenths ?? 0)) / most}%` }, level && format.mw(level.quantity_tenths));
  const price = (level, kind) => h("td", { class: kind }, level && format.price(level.price_cents));
  const heads = [["MW", "number"], ["Bid", "number"], ["Ask"], ["MW"]].map(([title, kind]) => h("th", { class: kind, scope: "col" }, title));
  const rows = Array.from({ length: Math.max(bids.length, asks.length) }, (_, at) =>
    h("tr", {}, volume(bids[at], "bid number"), price(bids[at], "number"), price(asks[at]), volume(asks[at], "ask")));
  return h("table", { class: "ladder" }, h("thead", {}, h("tr", {}, heads)), h("tbody", {}, rows));
}

const trades = (latest) => table(["At", ["Delivery", "wraps"], ["From, to", "wraps"], ["MW", "number"], ["Price", "number"]], latest.map((trade) => [
  format.seconds(trade.at_ms),
  format.span(trade.start_ms, trade.end_ms),
  trade.sell_area === trade.buy_area ? trade.buy_area : `${trade.sell_area}\u00a0\u2192 ${trade.buy_area}`,
  format.mw(trade.quantity_tenths),
  format.price(trade.price_cents),
]), "There has been no trade.");

/** The borders of the area's zone come first. */
function capacity(borders, area) {
  const zone = store.market.areas[area];
  const own = new Set(store.market.borders.filter((border) => border.from === zone || border.to === zone).map((border) => border.id));
  const rows = borders.toSorted((a, b) => own.has(b.id) - own.has(a.id)).map((border) =>
    [border.id, state(...STATES[border.state]), format.mw(border.free_forward_tenths), format.mw(border.free_backward_tenths)]);
  return table([["Border", "wraps"], "State", ["Forward", "number"], ["Backward", "number"]], rows, "No border is known to continuous trading.");
}

function drawLatency(latency) {
  const ms = (value) => `${format.number(value)} ms`;
  show(byId("latency-note"), latency && `${format.counted(latency.requests, "request")}: mean ${ms(latency.mean_ms)}, slowest ${ms(latency.slowest_ms)}`);
  if (!latency) return noChart(byId("latency-chart"), "No order has been answered in the last 2 minutes.");
  const trace = (name, field, color) => ({
    name, x: latency.points.map((point) => -point.age_s), y: latency.points.map((point) => point[field]), mode: "markers",
    text: latency.points.map((point) => plain(point.nemo)),
    marker: { color, size: 5 }, hovertemplate: `%{text}, ${name}: %{y:,.0f} ms<extra></extra>`,
  });
  const figure = () => ({
    traces: [trace("mean", "mean_ms", COLOURS.blue), trace("99th percentile", "p99_ms", COLOURS.rose)],
    x: { title: "Each intake, every 5 s", ticksuffix: " s", zeroline: false, range: [-122, 2] },
    y: { title: "ms", rangemode: "tozero" },
    showlegend: true,
  });
  chart(byId("latency-chart"), { key: latency.points, view: "latency", figure });
}
