// Bringing elements up to date in place, since replacing one would lose its focus or a click on it.
"use strict";

// The input that the user is `typing` in keeps its text.
function reconcile(parent, children, typing) {
  children.forEach((wanted, index) => {
    const there = parent.childNodes[index];
    if (!there) parent.append(wanted);
    else if (there.nodeName !== wanted.nodeName || there.id !== wanted.id) there.replaceWith(wanted);
    else if (wanted.nodeType === Node.TEXT_NODE) there.data = wanted.data;
    else {
      const { value, onchange, onclick, oninput, onblur } = wanted;
      for (const name of there.getAttributeNames()) if (!wanted.hasAttribute(name)) there.removeAttribute(name);
      for (const { name, value: text } of wanted.attributes) there.setAttribute(name, text);
      reconcile(there, [...wanted.childNodes], typing);
      Object.assign(there, { onchange, onclick, oninput, onblur });
      if (there.matches("input, select") && there !== typing && there.value !== value) there.value = value;
    }
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}
