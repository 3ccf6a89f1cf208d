"""Keeps the import paths and names of earlier releases working.

A program written against a release runs on every later one. So whoever moves a module or renames something in it adds
a line to a table here, and leaves no file at the old path. An old path gives the very same module as the new one.
Tieline's own code uses the new paths only.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

MOVED_MODULES = {
    "tieline.auction.generator": "tieline.generator",
    "tieline.auction.lifecycle": "tieline.lifecycle",
    "tieline.auction.lifecycle.grid": "tieline.lifecycle.network",
    "tieline.auction.lifecycle.leftovers": "tieline.lifecycle.remaining_capacity",
    "tieline.auction.order_volumes": "tieline.auction.orders.base",
    "tieline.formats.importing.grid": "tieline.formats.importing.period_grid",
    "tieline.formats.importing.network": "tieline.formats.importing.lines",
    "tieline.formats.importing.omie_bids": "tieline.formats.importing.omie.bids",
    "tieline.formats.importing.omie_layouts": "tieline.formats.importing.omie.bid_layouts",
    "tieline.formats.importing.omie_tables": "tieline.formats.importing.omie.capacities",
    "tieline.formats.importing.plain_tables": "tieline.formats.importing.plain.orders",
    "tieline.formats.importing.prices": "tieline.formats.importing.plain.prices",
    "tieline.formats.importing.templates": "tieline.formats.importing.plain.templates",
    "tieline.formats.json_documents": "tieline.text.json_documents",
    "tieline.formats.respelling": "tieline.text.respelling",
    "tieline.formats.spellings": "tieline.text.spellings",
    "tieline.formats.text": "tieline.text.files",
    "tieline.formats.toml_documents": "tieline.text.toml_documents",
    "tieline.market.continuous_terms": "tieline.settings.continuous_terms",
    "tieline.market.definition": "tieline.definitions.auction",
    "tieline.market.parties": "tieline.settings.parties",
    "tieline.market.settings": "tieline.settings.file",
    "tieline.market.settings_checks": "tieline.settings.checks",
    "tieline.market.timetable": "tieline.settings.timetable",
    "tieline.market.trading_days": "tieline.definitions.trading_days",
    "tieline.monitoring.catalogue": "tieline.settings.indicator_names",
    "tieline.monitoring.changes": "tieline.studies.changes",
    "tieline.monitoring.measures": "tieline.measures",
    "tieline.monitoring.modifications": "tieline.studies.modifications",
    "tieline.monitoring.scalability": "tieline.studies.scalability",
    "tieline.monitoring.scaling": "tieline.studies.scaling",
    "tieline.monitoring.thresholds": "tieline.settings.thresholds",
    "tieline.monitoring.trials": "tieline.studies.trials",
    "tieline.monitoring.what_if": "tieline.studies.what_if",
    "tieline_auctions.answers": "tieline_machines.auctions.answers",
    "tieline_auctions.machine": "tieline_machines.auctions.machine",
    "tieline_auctions.measures": "tieline_machines.auctions.measures",
    "tieline_auctions.operator": "tieline_machines.auctions.operator",
    "tieline_auctions.reports": "tieline_machines.auctions.reports",
    "tieline_cli.audit": "tieline_history.audit",
    "tieline_cli.audit.auction_export": "tieline_history.export.auction",
    "tieline_cli.audit.day_export": "tieline_history.export.trading_day",
    "tieline_cli.audit.replaying": "tieline_history.reading.replaying",
    "tieline_cli.cap_draft": "tieline_history.cap_draft",
    "tieline_cli.clearing.job": "tieline.file_jobs.job",
    "tieline_cli.clearing.outputs": "tieline.file_jobs.result_files",
    "tieline_cli.clearing.runners": "tieline.file_jobs.runners",
    "tieline_cli.clearing.summary": "tieline.file_jobs.summary",
    "tieline_cli.demo": "tieline_demo",
    "tieline_cli.demo.play": "tieline_cli.demo_market",
    "tieline_cli.fitting": "tieline.lifecycle.fitting",
    "tieline_cli.hub_usage": "tieline_history.hub_usage",
    "tieline_cli.indicator_tables": "tieline.monitoring.report.terminal_tables",
    "tieline_cli.manifests": "tieline_runtime.manifests",
    "tieline_cli.reports": "tieline_history.reports",
    "tieline_cli.trials": "tieline.studies.reports",
    "tieline_cli.trials.history": "tieline_history.past_sessions",
    "tieline_cli.trials.options": "tieline_cli.study_options",
    "tieline_cli.trials.records": "tieline_history.study_records",
    "tieline_console.access.passwords": "tieline_runtime.identity.passwords",
    "tieline_console.access.users": "tieline_runtime.identity.users",
    "tieline_console.actions.desk": "tieline_console.actions.planner",
    "tieline_console.panels.words": "tieline_console.words",
    "tieline_matching.desk": "tieline.continuous.handover",
    "tieline_matching.floor": "tieline.continuous.session",
    "tieline_matching.instructions": "tieline_machines.matching.instructions",
    "tieline_matching.machine": "tieline_machines.matching.machine",
    "tieline_matching.measures": "tieline.measures.continuous",
    "tieline_matching.outbox": "tieline_machines.matching.outbox",
    "tieline_matching.queries": "tieline_machines.matching.queries",
    "tieline_monitor.auction_log": "tieline_history.reading.auction_log",
    "tieline_monitor.calendar": "tieline_history.reading.calendar",
    "tieline_monitor.incident_log": "tieline_history.reading.incident_log",
    "tieline_monitor.measuring": "tieline_history.measuring",
    "tieline_monitor.order_log": "tieline_history.reading.order_log",
    "tieline_monitor.recorded": "tieline_history.reading.indicator_log",
    "tieline_monitor.timeline": "tieline_history.reading.timeline",
    "tieline_monitor.trade_log": "tieline_history.reading.trade_log",
    "tieline_publisher.documents": "tieline_machines.publisher.documents",
    "tieline_publisher.machine": "tieline_machines.publisher.machine",
    "tieline_publisher.onward": "tieline_machines.publisher.onward",
    "tieline_publisher.views": "tieline_machines.publisher.views",
    "tieline_runtime.agents": "tieline_runtime.hosting.agents",
    "tieline_runtime.auction_front": "tieline_runtime.serving.auction_gateway",
    "tieline_runtime.auction_wire": "tieline_runtime.codecs.auction_wire",
    "tieline_runtime.broker": "tieline_runtime.log.broker",
    "tieline_runtime.clock": "tieline_runtime.hosting.clock",
    "tieline_runtime.continuous_front": "tieline_runtime.serving.continuous_gateway",
    "tieline_runtime.continuous_wire": "tieline_runtime.codecs.continuous_wire",
    "tieline_runtime.discreet_logging": "tieline_runtime.observability.discreet_logging",
    "tieline_runtime.faust_apps": "tieline_runtime.hosting.faust_apps",
    "tieline_runtime.grpc_server": "tieline_runtime.serving.grpc_server",
    "tieline_runtime.host": "tieline_runtime.hosting.host",
    "tieline_runtime.identity.borders": "tieline_runtime.serving.borders",
    "tieline_runtime.identity.guard": "tieline_runtime.serving.guard",
    "tieline_runtime.identity.permissions": "tieline_runtime.serving.permissions",
    "tieline_runtime.identity.provision": "tieline_runtime.log.provision",
    "tieline_runtime.measures": "tieline_runtime.codecs.measures",
    "tieline_runtime.observability.vitals": "tieline_runtime.observability.service_health",
    "tieline_runtime.quarantine": "tieline_runtime.hosting.quarantine",
    "tieline_runtime.replay": "tieline_runtime.hosting.replay",
    "tieline_runtime.request_sizes": "tieline_runtime.serving.request_sizes",
    "tieline_runtime.requests": "tieline_runtime.hosting.requests",
    "tieline_runtime.screening": "tieline_runtime.serving.screening",
    "tieline_runtime.secure_broker": "tieline_runtime.log.secure_broker",
    "tieline_runtime.wire": "tieline_runtime.codecs.wire",
    "tieline_solver.overtaking": "tieline_solver.superseded",
}
"""From an old path to today's. A package's line also covers those of its modules that have no line of their own."""

RENAMED = {
    "tieline.auction.case.AuctionName": "tieline.market.products.AuctionName",
    "tieline.auction.orders.Entry": "tieline.entry.Entry",
    "tieline.auction.publication.grid.Grid": "tieline.auction.publication.grid.NetworkBalances",
    "tieline.continuous.handover.Desk": "tieline.continuous.handover.AuctionHolds",
    "tieline.continuous.session.Floor": "tieline.continuous.session.MarketSession",
    "tieline.continuous.session.StoredFloor": "tieline.continuous.session.StoredSession",
    "tieline.auction.verification.grid.Grid": "tieline.auction.verification.grid.NetworkAudit",
    "tieline.formats.scenario_lines.BorderFields": "tieline.formats.scenario_lines.market.BorderFields",
    "tieline.formats.scenario_lines.FlowFields": "tieline.formats.scenario_lines.bookings.FlowFields",
    "tieline.formats.scenario_lines.LeftoverFields": "tieline.formats.scenario_lines.bookings.LeftoverFields",
    "tieline.formats.scenario_lines.LimitsLeftFields": "tieline.formats.scenario_lines.bookings.LimitsLeftFields",
    "tieline.formats.scenario_lines.NamedOrder": "tieline.formats.scenario_lines.orders.NamedOrder",
    "tieline.formats.scenario_lines.time_ms": "tieline.formats.scenario_lines.fields.time_ms",
    "tieline.generator.fundamentals.Day": "tieline.generator.fundamentals.SyntheticDay",
    "tieline.measures.continuous.Measures": "tieline.measures.continuous.ContinuousMeasures",
    "tieline.lifecycle.remaining_capacity.sell_leftovers": "tieline.lifecycle.remaining_capacity.sell_remaining",
    "tieline.outputs.day.Day": "tieline.outputs.day.PublishedDay",
    "tieline.settings.parties.Party": "tieline.settings.parties.ListedParty",
    "tieline.studies.trials.days.Day": "tieline.studies.trials.days.TrialDay",
    "tieline_cli.clearing.extras.Extras": "tieline.file_jobs.extras.Extras",
    "tieline_cli.spans.Day": "tieline_cli.spans.DayParameter",
    "tieline_cli.terminal.printable": "tieline.text.plain.printable",
    "tieline_cli.terminal.table": "tieline.text.plain.table",
    "tieline_console.actions.planner.Desk": "tieline_console.actions.planner.ActionPlanner",
    "tieline_console.panels.outlook.last_resort": "tieline_console.words.last_resort",
    "tieline_demo.day.Day": "tieline_demo.day.DayScript",
    "tieline_runtime.observability.service_health.Vitals": "tieline_runtime.observability.service_health.ServiceHealth",
    "tieline_runtime.observability.service_health.current_vitals": (
        "tieline_runtime.observability.service_health.current_health"
    ),
    "tieline_runtime.serving.auction_gateway.AuctionFront": "tieline_runtime.serving.auction_gateway.AuctionGateway",
    "tieline_runtime.serving.continuous_gateway.ContinuousFront": (
        "tieline_runtime.serving.continuous_gateway.ContinuousGateway"
    ),
    "tieline_solver.superseded.overtaken": "tieline_solver.superseded.superseded",
}
"""From an old name, under today's path of the module that had it, to today's name."""

_MODULES_WITH_OLD_NAMES = {old.rpartition(".")[0] for old in RENAMED}


def current_path(module: str) -> str:
    """Where a module is today, given its path in any release."""
    package = module
    while package:
        if package in MOVED_MODULES:
            return MOVED_MODULES[package] + module.removeprefix(package)
        package = package.rpartition(".")[0]
    return module


class _MovedModuleLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever stands in `sys.modules` once the loader is done.
        sys.modules[self.name] = importlib.import_module(current_path(self.name))


class _OldNamesLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        own_lookup = vars(module).get("__getattr__")

        def look_up(name: str) -> object:
            if new := RENAMED.get(f"{self.name}.{name}"):
                home, _, new_name = new.rpartition(".")
                return getattr(importlib.import_module(home), new_name)
            if own_lookup:
                return own_lookup(name)
            raise AttributeError(f"module {self.name!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("tieline"):
            return None
        if current_path(name) != name:
            return ModuleSpec(name, _MovedModuleLoader(name, __file__))
        if name in _MODULES_WITH_OLD_NAMES and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _OldNamesLoader(name, spec.origin)
            return spec
        return None


# First, since a checkout may still have the empty folder of a package that has moved.
sys.meta_path.insert(0, _Finder())
