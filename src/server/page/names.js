// What to call a place: its caption if the database has one, and a short form of an IRI.

import { post } from "./api.js";
import { html, nameOf, placeUrl } from "./dom.js";

/** The server looks this many places up in one request. */
const BATCH = 1000;

/** The customary prefixes of well-known vocabularies. They stand for `http://` and `https://` alike. */
const PREFIXES = new Map(Object.entries({
  rdf: "www.w3.org/1999/02/22-rdf-syntax-ns#",
  rdfs: "www.w3.org/2000/01/rdf-schema#",
  owl: "www.w3.org/2002/07/owl#",
  xsd: "www.w3.org/2001/XMLSchema#",
  skos: "www.w3.org/2004/02/skos/core#",
  prov: "www.w3.org/ns/prov#",
  dcat: "www.w3.org/ns/dcat#",
  schema: "schema.org/",
  foaf: "xmlns.com/foaf/0.1/",
  dc: "purl.org/dc/elements/1.1/",
  dcterms: "purl.org/dc/terms/",
  wd: "www.wikidata.org/entity/",
  wdt: "www.wikidata.org/prop/direct/",
  dbo: "dbpedia.org/ontology/",
  dbr: "dbpedia.org/resource/",
}));

/** An IRI's namespace without its scheme, and the name within that. Null for any other name. */
export const splitIri = (name) => name.match(/^https?:\/\/(.*[/#])([^/#]+)[/#]?$/s)?.slice(1) ?? null;

/** `rdfs:label` for a well-known vocabulary, and the last part of any other IRI. */
export function shortName(name) {
  const [namespace, local] = splitIri(name) ?? [];
  // The name of a blank node starts with the hash of its file.
  if (!local) return name.replace(/^_:[\da-f]{16}[-_]/, "_:").replace(/^https?:\/\/(?=.)/, "");
  const [prefix] = [...PREFIXES].find(([, known]) => known === namespace) ?? [];
  if (prefix) return `${prefix}:${local}`;
  // A number says little without the part before it, as in `issues/2140`.
  return /^\d+$/.test(local) ? namespace.slice(namespace.lastIndexOf("/", namespace.length - 2) + 1) + local : local;
}

/** What a person may mean by some text: itself, or the IRIs that `rdfs:label` is short for. */
export function longNames(text) {
  const [, prefix, local] = text.match(/^(\w+):(.*)$/) ?? [];
  return [text, ...(PREFIXES.has(prefix) ? ["http", "https"].map((scheme) => `${scheme}://${PREFIXES.get(prefix)}${local}`) : [])];
}

export const localName = (name) => splitIri(name)?.[1] ?? shortName(name);

/** For each internal id or name, the place that is drawn for it, with its `caption`. Null for a missing node. */
export async function lookUp(keys) {
  const [distinct, found] = [[...new Set(keys)], new Map()];
  for (let at = 0; at < distinct.length; at += BATCH) {
    const batch = distinct.slice(at, at + BATCH);
    const { places } = await post("places", { places: batch });
    places.forEach((it, nth) => found.set(batch[nth], it && { ...it.place, caption: it.caption }));
  }
  return keys.map((key) => found.get(key));
}

/** Nodes and places have an `internal_id`, and links a `target`. */
const internalId = (it) => it.internal_id ?? it.target ?? null;

/** Gives each of these nodes, links or places its `caption`. */
export async function addCaptions(items) {
  const places = await lookUp(items.map((it) => internalId(it) ?? it.dwitlit_id));
  items.forEach((it, at) => (it.caption = places[at]?.caption));
}

/** The caption, unless the name says the same, as `schema:Person` does for "Person". */
export const captionOf = (it) => (it.caption && it.caption !== localName(nameOf(it)) ? it.caption : null);

/** The shortest text that tells a place from others. A name with digits in it is taken for a mere key. */
export function briefName(it) {
  const local = localName(nameOf(it));
  return it.caption && (it.caption === local || /\d/.test(local)) ? it.caption : shortName(nameOf(it));
}

/** A link to a node, or to what a link or a place stands for. Its tooltip has the full name. */
export const linkTo = (it, ...content) =>
  html("a", { href: placeUrl({ ...it, internal_id: internalId(it) }), title: [captionOf(it), nameOf(it)].filter(Boolean).join("\n") }, ...content);

/** The caption with the short name after it, or else that name alone. */
export const fullTitle = (it) => (captionOf(it) ? [html("bdi", {}, it.caption), html("span", { class: "key" }, ` ${shortName(nameOf(it))}`)] : [shortName(nameOf(it))]);

export function placeLink(it, ...more) {
  const link = linkTo(it, fullTitle(it), ...more);
  link.classList.toggle("captioned", Boolean(captionOf(it)));
  return link;
}
