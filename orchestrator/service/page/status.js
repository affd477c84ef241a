// The parts of a rig's present state that both its card and its campaign's view show.

import { change } from "./api.js";
import { acknowledgeButton, action } from "./controls.js";
import { field, h, slot, toast } from "./dom.js";
import { brief, number, second, unit, when, withUnit } from "./format.js";

const PHASES = { check: "checking the rig", load: "loading", profile: "profile", safe: "going to the safe state" };

export function shownState(rig) {
  if (rig.question?.kind === "prompt") return "awaiting-operator";
  if (rig.waiting_until) return "awaiting-start";
  return rig.working && ["new", "held", "aborted", "fault", "interrupted"].includes(rig.state) ? "starting" : rig.state;
}

function doing(rig) {
  if (rig.waiting_until) return `The next run fits into the working hours on ${when(rig.waiting_until)}.`;
  const holding = rig.request === "hold" ? " It will hold before the next run." : "";
  if (rig.run) return `Run ${rig.run}: ${PHASES[rig.phase] ?? rig.phase ?? "beginning"}.${holding}`;
  if (rig.working) return `${rig.runs} ${rig.runs === 1 ? "run" : "runs"} completed.${holding}`;
  return rig.latched?.includes(rig.message) ? "" : rig.message;
}

function alarms(key, latched, list) {
  const others = list.filter(({ text }) => !latched?.includes(text));
  return [
    latched && h(".notice.bad", h("p", h("b", "Stopped until acknowledged. "), latched), acknowledgeButton(key, latched)),
    others.map(({ time, kind, text }) => {
      const label = kind === "unsafe" ? "THE RIG MAY NOT BE SAFE" : kind[0].toUpperCase() + kind.slice(1);
      return h(`.notice.${kind === "warning" ? "doubt" : "bad"}`, h("p", h("b", `${second(time)} ${label}: `), text));
    }),
  ];
}

function tiles(readings) {
  if (!readings) return null;
  const tile = ({ name, value, quality, setpoint, unit: unitName }) => {
    const usable = quality === undefined || quality === "good" || quality === "unstable";
    const shown = quality === undefined ? brief(setpoint) : number(usable ? value : null);
    const notes = [
      quality === undefined ? "set-point" : setpoint != null && `set ${brief(setpoint)}`,
      quality !== "good" && quality,
    ];
    return h(
      `.tile.${usable ? "" : "bad"}`,
      h("span", name),
      h("strong", shown, h("small", ` ${unit(unitName)}`)),
      h("span", notes.filter(Boolean).join(", ")),
    );
  };
  return [
    readings.stale && h(".notice.bad", h("p", `No sample for ${Math.round(readings.age)} s. These numbers are old.`)),
    h(`.tiles.${readings.stale ? "stale" : ""}`, readings.channels.map(tile)),
  ];
}

function prompt(campaign, question) {
  const inputs = question.fields.map(({ name, label, unit: unitName, low, high, default: value }) => {
    const input = h("input", { name, type: "number", step: "any", min: low, max: high, value, required: true });
    return field(withUnit(label, unitName), input);
  });
  const onsubmit = (event) => {
    event.preventDefault();
    const values = Object.fromEntries([...new FormData(event.target)].map(([name, text]) => [name, Number(text)]));
    change(`campaigns/${campaign}/answer`, { question: question.id, values }).catch((error) => toast(error.message));
  };
  const deadline = question.deadline && h("small", `To end within the working hours, confirm by ${when(question.deadline)}.`);
  return h("form.question", { onsubmit }, h("p", question.text), deadline, h(".buttons", inputs, h("button.control.primary", "Confirm")));
}

export function approvalButtons(campaign, question) {
  const answer = (agreed) => () => change(`campaigns/${campaign}/answer`, { question: question.id, agreed });
  return h(".buttons", action("Approve", "primary", answer(true)), action("Reject", "", answer(false)));
}

export function rigStatus() {
  const text = h("p.doing");
  const bar = h("progress", { max: 1 });
  const trouble = slot(".stack", alarms);
  const asking = slot(".stack", (campaign, question) => question?.kind === "prompt" && prompt(campaign, question));
  const numbers = slot(".stack", tiles);
  const element = h(".stack", text, bar, trouble, asking, numbers);
  element.show = (rig) => {
    text.textContent = doing(rig);
    bar.hidden = rig.progress == null;
    bar.value = rig.progress ?? 0;
    trouble.show(rig.rig, rig.latched, rig.alarms);
    asking.show(rig.campaign, rig.question);
    numbers.show(rig.readings);
  };
  return element;
}
