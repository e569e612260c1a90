// Requests to the server, in the order in which the user acts.
"use strict";

const token = new URLSearchParams(location.search).get("token");

function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null);
  return `${path}?${new URLSearchParams([["token", token], ...given])}`;
}

async function ask(path, { query, body } = {}) {
  // With `keepalive`, an edit arrives even if the tab is closing.
  const options = body && { method: "POST", keepalive: true, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(address(path, query), options).catch(() => {
    throw new Error("hpdist no longer answers; start `hpdist open` again");
  });
  const content = await response.json().catch(() => ({ message: `hpdist has failed (${response.status}); see its terminal` }));
  if (!response.ok) throw Object.assign(new Error(content.message), { conflict: response.status === 409 });
  return content;
}

// Each step sees the case as the one before has left it.
class Queue {
  // `failed` is given a step's error, and `changed` is told when the count of the user's steps does.
  constructor({ failed, changed }) {
    Object.assign(this, { failed, changed, last: Promise.resolve(), waiting: 0 });
  }

  // A step that the user has not asked for.
  quietly(step) {
    this.last = this.last.then(step).catch(this.failed);
    return this.last;
  }

  async add(step) {
    this.count(1);
    await this.quietly(step);
    this.count(-1);
  }

  count(more) {
    this.waiting += more;
    document.body.ariaBusy = String(this.waiting > 0);
    this.changed();
  }
}
