"use strict";
(async () => {
  const byId = (id) => document.getElementById(id);
  const packed = Uint8Array.from(atob(byId("data").textContent), (letter) => letter.charCodeAt(0));
  const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const { labels, tick, zones, borders, stores } = await new Response(unpacked).json();
  if (!zones.length) return;

  const style = getComputedStyle(document.documentElement);
  const [INK, SOFT, RULE, SUPPLY, DEMAND, CONGESTED, FREE] = "ink soft rule supply demand congested free"
    .split(" ")
    .map((name) => style.getPropertyValue(`--${name}`).trim());
  // Lightness falls all the way, so the order survives colour blindness and grey print.
  const PRICE_COLOURS = ["#f3faf0", "#c6e9cf", "#7ccbbd", "#3ea0bb", "#2a6ca8", "#27377f", "#2a1250"];
  const LINE_COLOURS = ["#1d63b8", "#c2570c", "#14866d", "#8c4bb8", "#b8941d", "#d92d4b", "#3ea0bb", "#5a6876"];

  const periods = labels.length - 1;
  const edges = labels.map((_, period) => period);
  const middles = edges.slice(0, -1).map((period) => period + 0.5);
  const spans = middles.map((_, period) => `${labels[period]}–${labels[period + 1]}`);
  const prices = zones.map((zone) => zone.price.map((cents) => cents / 100));
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const largest = (values) => values.reduce((best, value, index) => (value > values[best] ? index : best), 0);
  const closed = (values) => [...values, values.at(-1)];
  // Plotly reads links and other tags in its labels.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const short = (text) => plain([...text].length > 16 ? `${[...text].slice(0, 15).join("")}…` : text);
  const number = (value, places) =>
    (value || 0).toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places }).replace("-", "−");
  const power = (tenths) => `${number(tenths / 10, 1)} MW`;

  // One spike must not wash out the colours of all other prices.
  const sorted = Float64Array.from(prices.flat()).sort();
  const tail = Math.floor(sorted.length / 100);
  const cheap = sorted[tail];
  const dear = Math.max(sorted.at(-1 - tail), cheap + 1);
  const colorscale = PRICE_COLOURS.map((colour, index) => [index / (PRICE_COLOURS.length - 1), colour]);

  const busiest = largest(zones.map((zone) => sum(zone.bought)));
  const chosen = {
    zone: busiest,
    period: largest(prices[busiest]),
    border: Number(document.querySelector("[data-border]")?.dataset.border),
    store: 0,
  };

  const axis = (more) => ({ gridcolor: "#edf0f3", zerolinecolor: "#c4cdd6", automargin: true, ticklabelstandoff: 5, ...more });
  function timeAxis(id) {
    const step = byId(id).clientWidth < 480 ? 2 * tick : tick;
    const tickvals = edges.filter((period) => period % step === 0);
    const ticktext = tickvals.map((period) => labels[period]);
    return axis({ range: [0, periods], tickvals, ticktext, zeroline: false, fixedrange: true });
  }
  const now = () => ({
    type: "rect", yref: "paper", x0: chosen.period, x1: chosen.period + 1, y0: 0, y1: 1,
    fillcolor: INK, opacity: periods > 1 ? 0.12 : 0, line: { width: 0 },
  });
  const steps = (values, more) => ({ x: edges, y: closed(values), mode: "lines", hoverinfo: "skip", ...more });
  // Steps have their points on the edges of periods, so unseen points in the middles take the pointer.
  const targets = (y, text) => ({
    x: middles, y, text, mode: "markers", marker: { opacity: 0, color: INK }, hoverinfo: "text", showlegend: false,
  });
  function draw(id, traces, layout) {
    const common = {
      font: { family: style.fontFamily, size: 12, color: SOFT },
      margin: { l: 10, r: 22, t: 8, b: 10 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      hoverlabel: { bgcolor: "#fff", bordercolor: RULE, font: { color: INK } },
      dragmode: false,
    };
    return Plotly.react(id, traces, { ...common, ...layout }, { displayModeBar: false, responsive: true, showTips: false });
  }

  const gridText = zones.map((zone, z) => spans.map((span, t) => `${plain(zone.id)}, ${span}<br><b>${number(prices[z][t], 2)}</b> EUR/MWh`));
  function drawPriceGrid() {
    const rows = zones.map((_, row) => row);
    const outline = (x0, x1, y0, y1) => ({ type: "rect", x0, x1, y0, y1, line: { color: SUPPLY, width: 1.5 } });
    const grid = {
      type: "heatmap", z: prices, x: edges, y: rows, text: gridText, hoverinfo: "text", ygap: 1,
      colorscale, zmin: cheap, zmax: dear,
      colorbar: { thickness: 10, outlinewidth: 0, lenmode: "pixels", len: 110 + 4 * Math.min(zones.length, 40), y: 1, yanchor: "top", ypad: 4 },
    };
    return draw("price-grid", [grid], {
      height: Math.max(165, 40 + zones.length * clamp(400 / zones.length, 15, 34)),
      xaxis: { ...timeAxis("price-grid"), showgrid: false },
      yaxis: axis({
        range: [zones.length - 0.5, -0.5], tickvals: rows, ticktext: zones.map((zone) => short(zone.id)),
        tickfont: { size: 11 }, showgrid: false, zeroline: false, fixedrange: true,
      }),
      shapes: [
        outline(0, periods, chosen.zone - 0.5, chosen.zone + 0.5),
        outline(chosen.period, chosen.period + 1, -0.5, zones.length - 0.5),
      ],
    });
  }

  function drawPriceLines() {
    const line = (z, color) =>
      steps(prices[z], { name: short(zones[z].id), line: { shape: "hv", color, width: z === chosen.zone ? 2.6 : 1.2 } });
    const extreme = (pick) => middles.map((_, period) => pick(...prices.map((row) => row[period])));
    const bound = { line: { shape: "hv", width: 0 }, name: "Range of all zones", fillcolor: "#dfe7ef" };
    const traces =
      zones.length <= LINE_COLOURS.length
        ? zones.map((_, z) => line(z, LINE_COLOURS[z]))
        : [
            steps(extreme(Math.min), { ...bound, showlegend: false }),
            steps(extreme(Math.max), { ...bound, fill: "tonexty" }),
            line(chosen.zone, DEMAND),
          ];
    return draw("price-lines", [...traces, targets(prices[chosen.zone], gridText[chosen.zone])], {
      height: 340, hovermode: "x", xaxis: timeAxis("price-lines"), yaxis: axis({ fixedrange: true }), shapes: [now()],
    });
  }

  function drawCurves() {
    const zone = zones[chosen.zone];
    const price = prices[chosen.zone][chosen.period];
    const mw = Math.max(zone.bought[chosen.period], zone.sold[chosen.period]) / 10;
    const running = (differences, perUnit, total = 0) => differences.map((each) => (total += each) / perUnit);
    const [supply, demand] = [zone.sell, zone.buy].map((side) => ({
      x: running(side[chosen.period].tenths, 10),
      y: running(side[chosen.period].cents, 100),
    }));
    const widen = ([low, high], least) => [low - Math.max((high - low) / 16, least), high + Math.max((high - low) / 16, least)];
    const extent = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
    const whole = { x: widen(extent([...supply.x, ...demand.x]), 1), y: widen(extent([price, ...supply.y, ...demand.y]), 5) };
    let view = whole;
    if (!byId("whole").checked) {
      // Close enough to see the crossing, and wide enough to show a step on either side of it.
      const reach = Math.max(60, Math.abs(price) / 2);
      const y = [Math.max(whole.y[0], price - reach), Math.min(whole.y[1], price + reach)];
      const inside = [supply, demand].flatMap((curve) => curve.x.filter((_, at) => curve.y[at] >= y[0] && curve.y[at] <= y[1]));
      view = { x: widen(extent([mw, ...inside]), Math.max(1, mw / 25)), y };
    }
    const trace = (curve, name, color, [first, last]) => ({
      x: [curve.x[0], ...closed(curve.x)], y: [first, ...curve.y, last], name, mode: "lines", line: { color, width: 2.2, simplify: false },
      hovertemplate: "%{x:,.1f} MW at %{y:,.2f} EUR/MWh<extra></extra>",
    });
    const guide = (x0, y0) => ({ type: "line", x0, y0, x1: mw, y1: price, layer: "below", line: { color: SOFT, width: 1, dash: "dot" } });
    const point = {
      x: [mw], y: [price], name: "Clearing point", mode: "markers",
      marker: { size: 13, color: INK, line: { color: "#fff", width: 2 } },
      hovertemplate: "Clears %{x:,.1f} MW at %{y:,.2f} EUR/MWh<extra></extra>",
    };
    byId("thinned").hidden = !(zone.sell[chosen.period].thinned || zone.buy[chosen.period].thinned);
    return draw("curve-chart", [trace(supply, "Supply", SUPPLY, whole.y), trace(demand, "Demand", DEMAND, [...whole.y].reverse()), point], {
      height: 400, dragmode: "zoom", shapes: [guide(view.x[0], price), guide(mw, view.y[0])],
      xaxis: axis({ range: [...view.x], title: { text: "MW" }, tickformat: ",~f" }),
      yaxis: axis({ range: [...view.y], title: { text: "EUR/MWh" } }),
    });
  }

  const strongest = borders.reduce((most, border) => Math.max(most, ...border.flow.map(Math.abs)), 1);
  function drawMap() {
    const [east, north] = [0, 1].map((side) => zones.map((zone) => zone.place[side]));
    byId("notional").hidden = !borders.some((border) => border.notional);
    const [x, y] = [east, north].map((values) => [Math.min(...values) - 0.8, Math.max(...values) + 0.8]);
    const width = byId("map").clientWidth;
    const height = clamp((width * (y[1] - y[0])) / (x[1] - x[0]), 340, borders.length > 8 ? 720 : 440);
    const size = clamp(0.98 * Math.min(width / (x[1] - x[0]), height / (y[1] - y[0])), 20, 64);
    const pair = (border) => [border.from, border.to].sort().join();
    // A region without borders exchanges between every pair of its zones, which would bury the map.
    const links = borders.flatMap((border, index) => {
      if (border.notional && border.from !== chosen.zone && border.to !== chosen.zone) return [];
      const flow = border.flow[chosen.period];
      const [from, to] = flow < 0 ? [border.to, border.from] : [border.from, border.to];
      // Parallel lines lie side by side.
      const twins = borders.filter((other) => pair(other) === pair(border));
      const [dx, dy] = [east[to] - east[from], north[to] - north[from]];
      const aside = ((twins.indexOf(border) - (twins.length - 1) / 2) * (from < to ? 0.18 : -0.18)) / Math.hypot(dx, dy);
      const congested = border.congested[chosen.period];
      return {
        index, flow, x: [east[from] - dy * aside, east[to] - dy * aside], y: [north[from] + dx * aside, north[to] + dx * aside],
        angle: 90 - (Math.atan2(dy, dx) * 180) / Math.PI, weight: Math.sqrt(Math.abs(flow) / strongest),
        color: congested ? CONGESTED : flow ? FREE : RULE,
        text: `${plain(zones[from].id)} to ${plain(zones[to].id)}<br><b>${power(Math.abs(flow))}</b>${congested ? ", congested" : ""}`,
      };
    });
    const lines = links.map(({ x, y, color, weight, flow }) => ({
      x, y, mode: "lines", hoverinfo: "skip", line: { color, width: 1 + 4 * weight, dash: flow ? "solid" : "dot" },
    }));
    const tip = ([from, to]) => from + 0.58 * (to - from);
    const arrows = {
      x: links.map((link) => tip(link.x)), y: links.map((link) => tip(link.y)), mode: "markers",
      text: links.map((link) => link.text), hoverinfo: "text", customdata: links.map((link) => ({ border: link.index })),
      marker: {
        symbol: "arrow", angle: links.map((link) => link.angle), color: links.map((link) => link.color), opacity: 1,
        size: links.map((link) => (link.flow ? ((9 + 10 * link.weight) * size) / 44 : 0)), line: { width: 0 },
      },
    };
    const here = prices.map((row) => row[chosen.period]);
    const label = (zone) => short(size < 56 ? zone.id.replace(/^IT_/, "") : zone.id);
    const nodes = {
      x: east, y: north, mode: "markers+text", customdata: zones.map((_, zone) => ({ zone })),
      text: zones.map((zone, z) => `<b>${label(zone)}</b><br>${number(here[z], size < 56 ? 0 : 2)}`),
      textfont: { size: clamp(size / 4.4, 6, 13), color: here.map((price) => ((price - cheap) / (dear - cheap) > 0.5 ? "#fff" : INK)) },
      hovertext: gridText.map((row) => row[chosen.period]), hoverinfo: "text",
      marker: {
        size, color: here, colorscale, cmin: cheap, cmax: dear,
        line: { color: zones.map((_, z) => (z === chosen.zone ? SUPPLY : "#b9c5d0")), width: zones.map((_, z) => (z === chosen.zone ? 3 : 1)) },
      },
    };
    return draw("map", [...lines, arrows, nodes], {
      height, showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 },
      xaxis: { visible: false, range: x }, yaxis: { visible: false, range: y, scaleanchor: "x" },
    });
  }

  function drawFlow() {
    const border = borders[chosen.border];
    const flow = border.flow.map((tenths) => tenths / 10);
    const bars = (name, color, congested) => ({
      type: "bar", name, x: middles, y: flow.map((mw, period) => (border.congested[period] === congested ? mw : null)),
      marker: { color, line: { width: 0 } }, hoverinfo: "skip",
    });
    const limits = [border.forward_mw, border.backward_mw.map((mw) => -mw)]
      .filter((values) => values.length)
      .map((values, index) => steps(values, { name: "Capacity", showlegend: !index, line: { shape: "hv", color: INK, width: 1 } }));
    const text = spans.map((span, period) => `${span}<br><b>${power(border.flow[period])}</b>`);
    return draw("flow-chart", [bars("Flow", FREE, false), bars("Congested", CONGESTED, true), ...limits, targets(flow, text)], {
      height: 270, barmode: "overlay", bargap: 0.15, hovermode: "x", shapes: [now()],
      xaxis: timeAxis("flow-chart"), yaxis: axis({ fixedrange: true, tickformat: ",~f" }),
    });
  }

  function drawStore() {
    const store = stores[chosen.store];
    const bars = (name, color, tenths, sign) => ({
      type: "bar", name, x: middles, y: tenths.map((each) => (sign * each) / 10 || 0), marker: { color, line: { width: 0 } }, hoverinfo: "skip",
    });
    const level = { name: "Stored", x: edges, y: store.mwh, yaxis: "y2", mode: "lines", hoverinfo: "skip", line: { color: INK, width: 1.5 } };
    const text = spans.map((span, t) =>
      `${span}<br>Sells <b>${power(store.discharge[t])}</b>, buys <b>${power(store.charge[t])}</b><br>Then holds ${number(store.mwh[t + 1], 1)} MWh`);
    const traces = [bars("Sold", SUPPLY, store.discharge, 1), bars("Bought", DEMAND, store.charge, -1), level, targets(middles.map(() => 0), text)];
    return draw("store-chart", traces, {
      height: 300, barmode: "overlay", bargap: 0.15, hovermode: "x", shapes: [now()], xaxis: timeAxis("store-chart"),
      yaxis: axis({ fixedrange: true, tickformat: ",~f", title: { text: "MW" } }),
      yaxis2: axis({ fixedrange: true, tickformat: ",~f", title: { text: "MWh" }, overlaying: "y", side: "right", rangemode: "tozero", tickmode: "auto", showgrid: false, zeroline: false }),
    });
  }

  function showFigures() {
    const { period } = chosen;
    const zone = zones[chosen.zone];
    const border = borders[chosen.border];
    const [sold, bought] = [zone.sold[period], zone.bought[period]];
    const shown = {
      zone: zone.id, time: spans[period], price: number(zone.price[period] / 100, 2), total: power(Math.max(sold, bought)),
      sold: power(sold - zone.sell[period].given), givenSold: power(zone.sell[period].given),
      bought: power(bought - zone.buy[period].given), givenBought: power(zone.buy[period].given),
      imported: power(Math.max(bought - sold, 0)), exported: power(Math.max(sold - bought, 0)),
      border: border && `From ${zones[border.from].id} to ${zones[border.to].id}, MW`,
      store: stores[chosen.store]?.name,
    };
    for (const element of document.querySelectorAll("[data-shows]")) element.textContent = shown[element.dataset.shows];
    for (const kind of ["zone", "border", "store"]) {
      for (const row of document.querySelectorAll(`#${kind}-table tbody tr`)) {
        row.classList.toggle("chosen", Number(row.dataset[kind]) === chosen[kind]);
      }
    }
    [byId("zone").value, byId("period").value, byId("time").value] = [chosen.zone, period, spans[period]];
  }

  async function show() {
    showFigures();
    const optional = [...(borders.length ? [drawMap, drawFlow] : []), ...(stores.length ? [drawStore] : [])];
    await Promise.all([drawPriceGrid, drawPriceLines, drawCurves, ...optional].map((chart) => chart()));
    document.body.ariaBusy = "false";
  }

  // A slider fires far more often than the charts can be drawn.
  let frame = 0;
  function choose(changes) {
    for (const [name, value] of Object.entries(changes)) chosen[name] = Number(value);
    document.body.ariaBusy = "true";
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(show);
  }

  await show();
  const onClick = (id, changes) => byId(id)?.on("plotly_click", ({ points }) => choose(changes(points[0])));
  onClick("price-grid", (point) => ({ zone: point.pointIndex[0], period: point.pointIndex[1] }));
  onClick("price-lines", (point) => ({ period: point.pointIndex }));
  onClick("flow-chart", (point) => ({ period: point.pointIndex }));
  onClick("store-chart", (point) => ({ period: point.pointIndex }));
  onClick("map", (point) => point.customdata);
  byId("zone").addEventListener("change", (event) => choose({ zone: event.target.value }));
  byId("period").addEventListener("input", (event) => choose({ period: event.target.value }));
  byId("whole").addEventListener("change", () => choose({}));
  addEventListener("resize", () => choose({}));
  for (const row of document.querySelectorAll("tbody tr")) {
    row.addEventListener("click", () => choose(row.dataset));
    row.addEventListener("keydown", (event) => event.key === "Enter" && choose(row.dataset));
  }
})();
