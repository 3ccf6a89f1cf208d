// A schematic map: a box for each zone with its price, and an arrow for each flow.

import { h, show, showOptions, svg } from "./dom.js";
import * as format from "./format.js";
import { closedAuctions, shownResult } from "./result.js";
import { choose, store } from "./store.js";

/** A step north may be longer, if the card has the room. */
const STEP = { x: 44, y: 40, longestY: 52 };
const BOX = { width: 49, height: 29 };
const CLEARANCE = 8;
/** A market of a few zones is not blown up to fill the card. */
const SMALLEST = { width: 340, height: 260 };
const RAMP = [[22, 78, 112], [84, 72, 150], [176, 62, 104]];
const LONGEST_NAME = 9;
const ARROW = "M-4 -4.5 5 0-4 4.5Z";
const BAR = "M5 -7h2.6V7H5Z";

export function drawMap(card) {
  if (!card.firstChild) build(card);
  const part = (selector) => card.querySelector(selector);
  const shown = shownResult();
  const { auction, result, period, startOf } = shown;
  showOptions(part("select"), closedAuctions().map((each) => [each.id, each.id]), auction?.id ?? "");
  part("select").hidden = part(".period").hidden = !auction;
  show(part("header .note"), !result ? shown.why : auction.phase === "final" ? "Final" : "Preliminary");
  if (auction) {
    const label = format.span(startOf(period), startOf(period + 1));
    Object.assign(part("input"), { max: auction.periods - 1, value: period, ariaValueText: label });
    show(part("output"), label);
  }
  const prices = Object.values(result?.zones ?? {}).map((zone) => zone.price_cents[period]).sort((a, b) => a - b);
  show(part(".map"), picture(shown, prices, part(".map")));
  show(part(".legend"), result && legend(prices, result.borders.some((border) => border.decoupled)));
}

function build(card) {
  const select = h("select", { "aria-label": "Auction" });
  const slider = h("input", { type: "range", min: 0, "aria-label": "Period" });
  select.onchange = () => choose({ mapAuction: select.value });
  slider.oninput = () => choose({ period: slider.valueAsNumber });
  card.append(
    h("header", {}, h("h2", {}, "Prices and flows"), h("span", { class: "note" }), select),
    h("div", { class: "period" }, h("output"), slider),
    h("div", { class: "map" }),
    h("div", { class: "legend note" }),
  );
}

function placesWithin(frame) {
  const spots = Object.entries(store.market.places);
  const [east, north] = [0, 1].map((axis) => spots.map(([, spot]) => spot[axis])).map((all) => Math.max(...all) - Math.min(...all));
  const height = ((east * STEP.x + BOX.width) * frame.clientHeight) / Math.max(frame.scrollWidth, 1) - BOX.height;
  const stepY = Math.min(Math.max(Math.floor(height / (north || 1)), STEP.y), STEP.longestY);
  return new Map(spots.map(([zone, spot]) => [zone, [spot[0] * STEP.x, -spot[1] * stepY]]));
}

function picture({ result, period, zone: chosen }, prices, frame) {
  const places = placesWithin(frame);
  const extent = (axis, room, least) => {
    const values = [...places.values()].map((place) => place[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const size = Math.max(high - low + room + 6, least);
    return [(low + high - size) / 2, size];
  };
  const [[left, width], [top, height]] = [extent(0, BOX.width, SMALLEST.width), extent(1, BOX.height, SMALLEST.height)];
  const borders = (result?.borders ?? store.market.borders).filter((border) => places.has(border.from) && places.has(border.to));
  const largest = Math.max(1, ...borders.map((border) => Math.abs(border.flow_tenths?.[period] ?? 0)));
  return svg("svg", { viewBox: [left, top, width, height].join(" "), style: `min-width: ${Math.min(0.8 * width, 900)}px`,
    role: "group", "aria-label": "Map of the bidding zones" },
    borders.map((border) => link(border, places, period, largest)),
    [...places].map(([name, place]) => box(name, place, result?.zones[name], period, prices, name === chosen && Boolean(result))));
}

function link(border, places, period, largest) {
  const flow = border.flow_tenths?.[period] ?? 0;
  const congested = border.congested?.[period];
  const [from, to] = flow < 0 ? [border.to, border.from] : [border.from, border.to];
  const [[x1, y1], [x2, y2]] = [places.get(from), places.get(to)];
  const kind = border.decoupled ? "decoupled" : congested ? "congested" : flow ? "flowing" : "idle";
  const amount = border.flow_tenths?.length ? `: ${format.mw(Math.abs(flow))} MW` : "";
  const turn = `translate(${clearSpot([x1, y1], [x2, y2], places)}) rotate(${(Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI})`;
  return svg("g", { class: `border ${kind}`, "data-border": border.id },
    svg("title", {}, `${from} \u2192 ${to}${amount}${border.decoupled || congested ? `, ${kind}` : ""}`),
    svg("line", { x1, y1, x2, y2, class: "reach" }),
    svg("line", { x1, y1, x2, y2, "stroke-width": 1 + 2.2 * Math.sqrt(Math.abs(flow) / largest) }),
    svg("path", { d: (flow ? ARROW : "") + (congested ? BAR : ""), transform: turn }));
}

/** The middle of a line, or a point near it if the line passes another zone there. */
function clearSpot([x1, y1], [x2, y2], places) {
  const spots = [0.5, 0.58, 0.42, 0.66, 0.34].map((share) => [x1 + share * (x2 - x1), y1 + share * (y2 - y1)]);
  const isClear = ([x, y]) => [...places.values()].every(([boxX, boxY]) =>
    Math.abs(x - boxX) > BOX.width / 2 + CLEARANCE || Math.abs(y - boxY) > BOX.height / 2 + CLEARANCE);
  return spots.find(isClear) ?? spots[0];
}

function box(name, [x, y], zone, period, prices, chosen) {
  const cents = zone?.price_cents[period];
  const position = zone?.net_position_tenths[period];
  const label = zone ? `${name}: ${format.price(cents)} EUR/MWh, net ${position < 0 ? "import" : "export"} ${format.mw(Math.abs(position))} MW` : name;
  const short = name.length > LONGEST_NAME ? `${name.slice(0, 4)}\u2026${name.slice(-4)}` : name;
  const pick = () => choose({ zone: name });
  const onkeydown = (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    pick();
  };
  const attributes = { class: "zone", "data-zone": name, role: "button", tabindex: 0, "aria-pressed": chosen, "aria-label": label };
  return svg("g", { ...attributes, transform: `translate(${x} ${y})`, onclick: pick, onkeydown },
    svg("title", {}, label),
    svg("rect", { ...BOX, x: -BOX.width / 2, y: -BOX.height / 2, rx: 6, style: zone && `fill: ${colour(cents, prices)}` }),
    svg("text", { class: "name", y: zone ? -3.5 : 3, textLength: short.length > 7 ? BOX.width - 6 : null, lengthAdjust: "spacingAndGlyphs" }, short),
    zone && svg("text", { class: "price", y: 9.5 }, format.number(cents / 100, Math.abs(cents) < 100_000 ? 2 : 0)));
}

/** By rank, so that one spike does not give all other zones the same colour. */
function colour(cents, prices) {
  const rank = (prices.indexOf(cents) + prices.lastIndexOf(cents)) / 2;
  const at = (prices.length > 1 ? rank / (prices.length - 1) : 0.5) * (RAMP.length - 1);
  const step = Math.min(Math.floor(at), RAMP.length - 2);
  return `rgb(${RAMP[step].map((low, part) => Math.round(low + (RAMP[step + 1][part] - low) * (at - step)))})`;
}

function legend(prices, decoupled) {
  const key = (kind, d, text) => h("span", {}, svg("svg", { viewBox: "-15 -8 30 16", "aria-hidden": true },
    svg("g", { class: `border ${kind}` }, svg("line", { x1: -14, x2: 14, "stroke-width": 2 }), svg("path", { d }))), text);
  const ramp = h("i", { class: "ramp", style: `background: linear-gradient(90deg, ${RAMP.map((each) => `rgb(${each})`)})` });
  return [
    h("span", {}, format.price(prices[0]), ramp, `${format.price(prices.at(-1))} EUR/MWh`),
    key("flowing", ARROW, "Flow"),
    key("congested", ARROW + BAR, "Congested"),
    decoupled && key("decoupled", "", "Decoupled"),
  ];
}
