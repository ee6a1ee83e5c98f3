// Comforts only: the console works without this script.
'use strict';

// A row shows only the fields that go with its first choice. The others are not posted, which empties them.
for (const row of document.querySelectorAll('.row')) {
  const choice = row.querySelector('select');
  if (!choice) continue;
  const update = () => {
    for (const field of row.querySelectorAll('[data-only-with]')) {
      const applies = field.getAttribute('data-only-with')?.split(' ').includes(choice.value);
      field.toggleAttribute('hidden', !applies);
      for (const input of field.querySelectorAll('input, select, textarea')) input.toggleAttribute('disabled', !applies);
    }
  };
  choice.addEventListener('change', update);
  // After going back, the browser restores the choice only once the scripts have run.
  window.addEventListener('pageshow', update);
  update();
}

// Enter would press the form's main button, which demands the required fields first.
for (const input of document.querySelectorAll('.picker input[type="search"]')) {
  input.addEventListener('keydown', (event) => {
    if (!(event instanceof KeyboardEvent) || event.key !== 'Enter' || event.isComposing) return;
    event.preventDefault();
    input.parentElement?.querySelector('button')?.click();
  });
}
