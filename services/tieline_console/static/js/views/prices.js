// The map, with price curves, supply and demand, and each border's flow.

import { COLOURS, chart, noChart, plain } from "../charts.js";
import { byId, show, showOptions } from "../dom.js";
import * as format from "../format.js";
import { drawMap } from "../map.js";
import { heading, state, table } from "../parts.js";
import { hasResult, shownResult } from "../result.js";
import { Resource, choose, store } from "../store.js";

const NEAR_EUR = 100;
const RARE_SHARE = 0.01;
const source = new Resource("curves", (answer) => (answer.curves && !answer.awaits_result ? Infinity : 2000));
const [zoneSelect, whole, spikes] = [byId("zone"), byId("whole-curves"), byId("all-spikes")];
zoneSelect.onchange = () => choose({ zone: zoneSelect.value });
whole.onchange = spikes.onchange = () => store.draw();

export function drawPrices() {
  const shown = shownResult();
  drawMap(byId("prices-map"));
  showOptions(zoneSelect, shown.zones.toSorted().map((zone) => [zone, zone]), shown.zone);
  drawPriceCurves(shown);
  drawSupplyAndDemand(shown);
  drawFlows(shown);
}

function drawPriceCurves({ result, zone, period, startOf, why }) {
  show(byId("price-note"), result ? `${zone} among all zones. Click a curve to choose its zone and period` : "");
  if (!result) return noChart(byId("price-chart"), `${why}.`);
  const figure = () => {
    const edges = Array.from({ length: result.periods + 1 }, (_, number) => number);
    const labels = edges.map((number) => format.time(startOf(number)));
    const ticks = edges.filter((number) => (number * result.period_minutes) % 180 === 0);
    const trace = (name) => {
      const cents = result.zones[name].price_cents;
      const steps = [...cents, cents.at(-1)];
      return {
        x: edges, y: steps.map((each) => each / 100), name: plain(name), mode: "lines", hoverinfo: "text",
        text: steps.map((each, at) => plain(`${name} at ${labels[Math.min(at, cents.length - 1)]}: ${format.price(each)} EUR/MWh`)),
        line: { shape: "hv", color: name === zone ? COLOURS.blue : COLOURS.faint, width: name === zone ? 2.5 : 1 },
      };
    };
    return {
      traces: names.map(trace),
      x: { tickvals: ticks, ticktext: ticks.map((number) => labels[number]), zeroline: false },
      y: { title: "EUR/MWh", range: spikes.checked ? null : usualPrices(result, zone) },
      shapes: [{ type: "rect", x0: period, x1: period + 1, yref: "paper", y0: 0, y1: 1, fillcolor: "#e6edf526", line: { width: 0 } }],
    };
  };
  const names = [...Object.keys(result.zones).filter((name) => name !== zone), zone];
  const onClick = (point) => choose({ zone: names[point.curveNumber], period: point.x });
  chart(byId("price-chart"), { key: [zone, period], view: [result.id, result.attempt, spikes.checked], figure, onClick });
}

/** All of the zone's prices, and the others' but for the rarest, whose spikes would flatten everything else. */
function usualPrices({ zones }, zone) {
  const all = Object.values(zones).flatMap((each) => each.price_cents).sort((a, b) => a - b);
  const rare = Math.floor(all.length * RARE_SHARE);
  const kept = [all[rare], all.at(-1 - rare), ...zones[zone].price_cents].map((cents) => cents / 100);
  const [low, high] = [Math.min(...kept), Math.max(...kept)];
  const margin = Math.max((high - low) * 0.08, 1);
  return [low - margin, high + margin];
}

function drawSupplyAndDemand({ auction, zone, period }) {
  const query = auction && { auction: auction.id, attempt: auction.attempt, cleared: hasResult(auction), zone, period };
  const answer = auction && source.read(query);
  const curves = answer?.curves;
  const box = byId("curve-chart");
  // While the next period's curves come, the last ones fade rather than vanish.
  box.style.opacity = auction && !answer ? 0.4 : 1;
  if (auction && !answer && !source.error) return;
  if (!curves) {
    show(byId("curve-note"));
    return noChart(box, auction ? source.error || "Its book is not on the log." : "A book is shown only once its gate has closed.");
  }
  const cleared = curves.price !== null;
  const trade = `net ${curves.net_position_mw < 0 ? "import" : "export"} ${format.number(Math.abs(curves.net_position_mw), 1)} MW`;
  show(byId("curve-note"), cleared
    ? `${format.number(curves.price, 2)} EUR/MWh at ${format.number(curves.clearing_mw, 1)} MW, with ${trade}`
    : "Without a result: no blocks, imports or exports");
  const figure = () => {
    const prices = [...curves.supply.price, ...curves.demand.price, curves.price ?? curves.supply.price[0]];
    const [low, high] = [Math.min(...prices) - 5, Math.max(...prices) + 5];
    const near = cleared && !whole.checked ? [Math.max(curves.price - NEAR_EUR, low), Math.min(curves.price + NEAR_EUR, high)] : null;
    const hovertemplate = "%{x:,.1f} MW at %{y:,.2f} EUR/MWh";
    // Beyond its first and last corner a curve's volume stays as it is.
    const trace = (name, { mw, price }, [before, after], line) =>
      ({ x: [mw[0], ...mw, mw.at(-1)], y: [before, ...price, after], name, mode: "lines", line, hovertemplate });
    const traces = [
      trace("Supply", curves.supply, [low, high], { color: COLOURS.rose, width: 2 }),
      trace("Demand", curves.demand, [high, low], { color: COLOURS.blue, width: 2, dash: "6px,2px" }),
    ];
    const point = { x: [curves.clearing_mw], y: [curves.price], name: "Clearing", mode: "markers", marker: { color: COLOURS.text, size: 9 }, hovertemplate };
    return {
      traces: cleared ? [...traces, point] : traces,
      x: { title: "MW", range: near && volumesWithin(traces, near, curves.clearing_mw) },
      y: { title: "EUR/MWh", range: near },
      showlegend: true,
    };
  };
  chart(box, { key: cleared, view: [query, whole.checked], figure });
}

function volumesWithin(traces, [low, high], clearing) {
  const volumes = [clearing, ...traces.flatMap(({ x, y }) => x.filter((_, at) => y[at] >= low && y[at] <= high))];
  const [least, most] = [Math.min(...volumes), Math.max(...volumes)];
  const margin = Math.max((most - least) * 0.05, 1);
  return [least - margin, most + margin];
}

function drawFlows({ result, period, startOf }) {
  byId("flows").hidden = !result?.borders.length;
  if (!result) return;
  const rows = result.borders.map((border) => {
    const flow = border.flow_tenths[period] ?? 0;
    const [from, to] = flow < 0 ? [border.to, border.from] : [border.from, border.to];
    const [sent, received] = [from, to].map((zone) => result.zones[zone]?.price_cents[period]);
    const spread = sent === undefined || received === undefined ? "\u2013" : format.price(received - sent);
    const mark = border.decoupled ? state("bad", "Decoupled") : border.congested[period] && state("watch", "Congested");
    return [from, to, border.flow_based ? "Flow-based" : "Line", mark, border.flow_tenths.length || border.decoupled ? format.mw(Math.abs(flow)) : "\u2013", spread];
  });
  show(byId("flows"), heading("Flows", format.span(startOf(period), startOf(period + 1))),
    table(["From", "To", "Kind", "State", ["MW", "number"], ["Spread, EUR/MWh", "number"]], rows, ""));
}
