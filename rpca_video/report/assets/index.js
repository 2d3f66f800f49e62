"use strict";
document.getElementById("filter").addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  for (const card of document.querySelectorAll(".card")) {
    card.hidden = !(card.dataset.name.toLowerCase().includes(wanted) || card.classList.contains(wanted));
  }
});
