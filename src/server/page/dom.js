// Building elements. Strings only ever become text nodes and attribute values, never markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child !== false && child != null));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const nodeUrl = (id) => `#/node/${id}`;
export const nameUrl = (name) => `#/id/${name}`;
export const linkUrl = (link) => (link.target === null ? nameUrl(link.dwitlit_id) : nodeUrl(link.target));

export function showError(error) {
  const banner = document.querySelector("#error");
  banner.textContent = error?.message ?? "";
  banner.hidden = !error;
}

/** An event handler that shows what goes wrong in `action`. */
export const reporting = (action) => async (event) => {
  event.preventDefault();
  showError(null);
  await action(event).catch(showError);
};
