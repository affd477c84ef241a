// The form that books a campaign.

import { change, get } from "./api.js";
import { armingField } from "./controls.js";
import { dialog, field, h } from "./dom.js";

function select(name, choices) {
  return h("select", { name, required: true }, choices.map(([value, text]) => h("option", { value }, text)));
}

function tick(name, label) {
  return h("label.tick", h("input", { type: "checkbox", name }), label);
}

// Fields that are hidden are disabled too, so that the form neither checks nor sends them.
function shownWhen(chooser, test, ...children) {
  const element = h("fieldset", children);
  const update = () => (element.hidden = element.disabled = !test(chooser.value));
  chooser.addEventListener("change", update);
  update();
  return element;
}

function submit({ timing, speed, approve, prompts, quick, ...rest }) {
  const choices = { approve: Boolean(approve), prompts: Boolean(prompts), quick: Boolean(quick) };
  return change("campaigns", { ...rest, ...choices, speed: speed ? Number(speed) : null });
}

export async function bookingDialog() {
  const files = await get("files");
  const mode = select("mode", [["dry-run", "Simulated plant"], ["emulate", "Emulated instruments"], ["armed", "The real rig"]]);
  const timing = select("timing", [["now", "When the rig is free"], ["at", "At a time"], ["cron", "Again and again"]]);
  const none = !files.length && "The service's folders hold none. Give it a folder with --folder.";
  const body = [
    field("Campaign file", select("path", files.map((name) => [name, name])), none),
    h(".pair", field("Plant", mode), field("Start", timing)),
    shownWhen(timing, (value) => value === "at", field("On the lab's clock", h("input", { name: "at", type: "datetime-local", required: true }))),
    shownWhen(
      timing,
      (value) => value === "cron",
      field("Cron line", h("input", { name: "cron", value: "30 8 * * mon-fri", required: true }), "Minute, hour, day, month, weekday."),
    ),
    shownWhen(mode, (value) => value === "armed", armingField()),
    shownWhen(
      mode,
      (value) => value !== "armed",
      field("Times real time", h("input", { name: "speed", type: "number", step: "any", min: 0.001, placeholder: "As fast as it can" })),
      tick("prompts", "Ask the operator's prompts"),
    ),
    tick("approve", "Wait for approval of each design"),
    tick("quick", "Search only briefly for designs and fits"),
  ];
  return dialog({ title: "Book a campaign", body, action: "Book", submit });
}
