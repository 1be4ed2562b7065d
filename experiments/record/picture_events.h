/* Adds a run's events to its pictures: messages, losses, timers, states, actions and outages. */
#pragma once

#include "experiments/record/pictures.h"

/* The nodes of `pictures` must have the indexes of the run's node table. */
void pictures_add_event(Pictures *pictures, const ModelEvent *event, const Origin *origin);
