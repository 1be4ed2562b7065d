/*
 * The HSS: a table of subscribers that the CSCFs read after a delay. It sends no packets. The
 * document owns the table. Only the sequence numbers change in a run, and the world stores them.
 */
#pragma once

#include "models/world/node.h"
#include "stack/ua/ua.h"

struct ModelHss {
    int64_t delay_ns;
    unsigned count;
    GHashTable *by_identity; /* canonical identity -> GPtrArray of ModelSubscriber */
    GHashTable *unbarred;    /* canonical identity -> the first subscriber that lists it */
};

typedef struct {
    unsigned index;
    SipText private_identity;
    SipText identities; /* the implicit registration set, as a comma list of <URI>s */
    SipText key;        /* the first identity in canonical form; the key of its bindings */
    SipAuthScheme auth;
    SipText password;
    SipAkaSubscriber aka;
    SipAddress address; /* for GIBA */
    const ModelNodeSpec *s_cscf;
    SipText s_cscf_uri;
} ModelSubscriber;

/* The types that query the HSS. */
extern const ModelNodeType model_i_cscf_type;
extern const ModelNodeType model_s_cscf_type;

/* Reads the scenario's "hss" into node_table->hss, which stays NULL without an S-CSCF. */
void model_hss_load(ModelConfig scenario, ModelNodeTable *node_table, const SipTimers *timers);

/* Returns the subscribers that share `identity`, in scenario order, or NULL if there is none. */
const GPtrArray *model_hss_find(const ModelHss *hss, const SipUri *identity);

/* Returns the first of those subscribers, or NULL. */
const ModelSubscriber *model_hss_find_first(const ModelHss *hss, const SipUri *identity);

/* As model_hss_find_first(), but NULL for a barred identity, which can only register. */
const ModelSubscriber *model_hss_find_unbarred(const ModelHss *hss, const SipUri *identity);

/* Writes the IK of `nonce` in hexadecimal if its challenge withheld it. `hss` may be NULL. */
bool model_hss_write_withheld_ik(const ModelHss *hss, const SipUri *identity, SipText nonce,
                                 SipWriter *writer);

/* Returns the subscriber's keys with the current sequence number of this run. */
SipAkaSubscriber *model_hss_get_aka(ModelWorld *world, const ModelSubscriber *subscriber);
