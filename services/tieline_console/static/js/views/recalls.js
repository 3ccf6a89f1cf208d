// The trades that a NEMO wants taken back, which wait for an operator's decision.

import { decideRecall } from "../actions.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { heading, table } from "../parts.js";
import { mayAct, store } from "../store.js";

const COLUMNS = [
  "Trade", "Delivery", ["Seller", "wraps"], ["Buyer", "wraps"], ["MW", "number"], ["Price", "number"], ["Asked by", "wraps"], ["Why", "prose"],
];

export function recallsPanel() {
  const { recalls, open_recalls: count } = store.today;
  const remark = count > recalls.length ? `The oldest ${recalls.length} of ${format.number(count)}` : "Oldest first";
  return [heading("Recalls to decide", remark), table(mayAct() ? [...COLUMNS, ["Decision", "number"]] : COLUMNS, recalls.map(row))];
}

function row(recall) {
  const { trade } = recall;
  const button = (label, grant) =>
    h("button", { class: "small", "data-key": trade.id, onclick: () => decideRecall(recall, grant) }, `${label}\u2026`);
  const cells = [
    trade.id,
    format.span(trade.start_ms, trade.end_ms),
    `${recall.sell_nemo} in ${trade.sell_area}`,
    `${recall.buy_nemo} in ${trade.buy_area}`,
    format.mw(trade.quantity_tenths),
    format.price(trade.price_cents),
    `${recall.nemo} at ${format.time(recall.requested_ms)}`,
    recall.reason,
  ];
  return mayAct() ? [...cells, [button("Grant", true), " ", button("Refuse", false)]] : cells;
}
