"""The six methods."""

from neuro_rc.recipes import (
    delay_logistic,
    multifractal,
    ngrc_cascade,
    patient_specific,
    ring_esn,
    twelve_lead,
)

METHODS = {
    recipe.METHOD.name: recipe.METHOD
    for recipe in (
        ring_esn,
        ngrc_cascade,
        multifractal,
        delay_logistic,
        twelve_lead,
        patient_specific,
    )
}
