// Talking to the service: reading, changing with the token, and the live stream.

import { dialog, field, h } from "./dom.js";

const SILENCE_MS = 3500;
const HIDDEN_PAUSE_MS = 5000;

export const isUnlocked = () => localStorage.getItem("token") !== null;

async function request(path, options = {}) {
  let response;
  try {
    response = await fetch(`/api/${path}`, { signal: AbortSignal.timeout(60000), ...options });
  } catch {
    throw new Error("The service did not answer.");
  }
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail ?? `The service answered ${response.status}.`), { status: response.status });
}

export async function get(path) {
  return (await request(path)).json();
}

export async function signIn(token) {
  try {
    await request("session", { method: "POST", headers: { Authorization: `Bearer ${token}` } });
  } catch (error) {
    throw error.status === 401 ? new Error("That is not the service's token.") : error;
  }
  localStorage.setItem("token", token);
}

export function askForToken() {
  const input = h("input", { name: "token", type: "password", required: true, autocomplete: "current-password" });
  return dialog({
    title: "Unlock the controls",
    body: field("Token", input, "It is in the workspace's file service-token, or in PILOTLOOP_TOKEN."),
    action: "Unlock",
    submit: ({ token }) => signIn(token.trim()),
  });
}

export async function change(path, body = {}, method = "POST") {
  if (!isUnlocked() && !(await askForToken())) throw new Error("Nothing was sent: the controls are locked.");
  const headers = { Authorization: `Bearer ${localStorage.getItem("token")}`, "Content-Type": "application/json" };
  try {
    return await (await request(path, { method, headers, body: JSON.stringify(body) })).json();
  } catch (error) {
    if (error.status !== 401) throw error;
    localStorage.removeItem("token");
    return change(path, body, method);
  }
}

// A link that dies silently raises no error, so silence counts as a loss too.
export function follow(onFrame, onLoss) {
  let source, timer;
  const watch = (wait) => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      onLoss();
      connect();
    }, wait);
  };
  const connect = () => {
    source?.close();
    source = new EventSource("/api/stream");
    watch(SILENCE_MS);
    source.onmessage = (event) => {
      watch(SILENCE_MS);
      // A browser has six connections for a site, and hidden tabs must not use up the one that Abort needs.
      if (document.hidden) {
        source.close();
        clearTimeout(timer);
        timer = setTimeout(connect, HIDDEN_PAUSE_MS);
      }
      onFrame(JSON.parse(event.data));
    };
    source.onerror = () => {
      source.close();
      onLoss();
      watch(1000);
    };
  };
  document.addEventListener("visibilitychange", () => {
    document.body.classList.add("offline");
    connect();
  });
  connect();
}

// Calls `load` when the key changes, one call at a time. A call that fails is tried again later.
export function reloader(load) {
  let loaded, busy;
  return async (key) => {
    if (busy || key === loaded) return;
    busy = true;
    try {
      await load();
      loaded = key;
    } catch (error) {
      console.warn(error.message);
      await new Promise((resolve) => setTimeout(resolve, 2000));
    }
    busy = false;
  };
}
