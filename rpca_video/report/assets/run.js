"use strict";
const byId = (id) => document.getElementById(id);
const snapshots = JSON.parse(byId("snapshots").textContent);
const panels = ["input", "background", "foreground"].map(byId);
const slider = byId("slider");
const MILLISECONDS_PER_SNAPSHOT = 140;
let timer = null;

function show(index) {
  const snapshot = snapshots[index];
  slider.value = index;
  panels.forEach((panel, place) => { panel.src = snapshot.pictures[place]; });
  byId("caption").textContent = snapshot.caption;
  byId("cursor").style.left = `${100 * snapshot.position}%`;
}

function setPlaying(playing) {
  clearInterval(timer);
  const advance = () => show((slider.valueAsNumber + 1) % snapshots.length);
  timer = playing ? setInterval(advance, MILLISECONDS_PER_SNAPSHOT) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
}

function seek(event) {
  if (event.buttons !== 1) return;
  const bounds = byId("activity").getBoundingClientRect();
  const position = (event.clientX - bounds.left) / bounds.width;
  const distances = snapshots.map((snapshot) => Math.abs(snapshot.position - position));
  setPlaying(false);
  show(distances.indexOf(Math.min(...distances)));
}

async function copyCommand() {
  // Where the clipboard is refused, the command is at least left selected.
  getSelection().selectAllChildren(byId("command"));
  await navigator.clipboard?.writeText(byId("command").textContent);
}

slider.addEventListener("input", () => { setPlaying(false); show(slider.valueAsNumber); });
byId("play").addEventListener("click", () => setPlaying(timer === null));
byId("activity").addEventListener("pointerdown", seek);
byId("activity").addEventListener("pointermove", seek);
byId("copy").addEventListener("click", copyCommand);
show(slider.valueAsNumber);
