// Building the page. Text always goes in as text, never as markup, so no name or note can become code.

export function h(spec, attributes, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  if (attributes?.constructor !== Object) children.unshift(attributes);
  else {
    for (const [name, value] of Object.entries(attributes)) {
      if (name.startsWith("on")) element[name] = value;
      else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
    }
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return [children].flat(Infinity).filter((child) => child != null && child !== false && child !== "");
}

// A part that is built again only when its data change, so that it keeps the focus and what was typed.
export function slot(spec, build) {
  const element = h(spec);
  let shown;
  element.show = (...data) => {
    const key = JSON.stringify(data);
    if (key !== shown) element.replaceChildren(...present(build(...data)));
    shown = key;
  };
  return element;
}

export function panel(title, ...children) {
  return h("section.panel", h("h2", title), children);
}

// A heading that begins with "#" belongs to a column of numbers.
export function table(headings, rows) {
  const kind = (column) => (headings[column].startsWith("#") ? ".number" : "");
  const head = h("tr", headings.map((text, column) => h(`th${kind(column)}`, text.replace(/^#/, ""))));
  const body = rows.map((row) => h("tr", row.map((cell, column) => h(`td${kind(column)}`, cell))));
  return h(".scroll", h("table", h("thead", head), h("tbody", body)));
}

export function field(label, input, hint) {
  return h("label.field", h("span", label), input, hint && h("small", hint));
}

// Resolves to whether `submit` succeeded. Its error is shown in the dialog, which then stays open.
export function dialog({ title, body, action, danger, submit }) {
  const complaint = h("p.complaint", { role: "alert" });
  const button = h(`button.${danger ? "danger" : "primary"}`, action);
  const back = h("button", { type: "button", onclick: () => box.close() }, "Back");
  const form = h("form", h("h2", title), body, complaint, h(".buttons.end", back, button));
  const box = h("dialog", form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(form)));
      box.close("done");
    } catch (error) {
      complaint.textContent = error.message;
    }
    button.disabled = false;
  };
  document.body.append(box);
  box.showModal();
  return new Promise((resolve) => {
    box.onclose = () => {
      box.remove();
      resolve(box.returnValue === "done");
    };
  });
}

let toastTimer;

export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), 8000);
}
