/*
 * The state of a P-CSCF for the UEs that register through it: one record for each address, with its
 * registration and its security associations (TS 24.229 5.2.2, TS 33.203 7).
 */
#pragma once

#include "stack/auth/digest.h"
#include "stack/transaction/stack.h"
#include "stack/transport/protection.h"

/* The established set, the one that carried the request, and a new one; one client port each. */
constexpr int ACCESS_AGREEMENTS = 3;

typedef struct {
    SipProtection protection;
    SipText server_list; /* the value of the Security-Server that was sent */
} AccessAgreement;

typedef struct {
    GList node;
    SipHashLink by_address;
    SipHashLink by_contact;
    SipAddress address; /* with port 0 */
    SipText contact;    /* a URI; empty until the UE has registered */
    SipText next_hop;
    SipText identities;
    SipText service_route;
    int64_t expiry_ns;
    AccessAgreement *agreements[ACCESS_AGREEMENTS];
    const AccessAgreement *established; /* NULL for a UE without IPsec */
} AccessUe;

typedef struct {
    SipStack *stack;
    uint16_t server_port;
    uint16_t first_client_port;
    uint32_t spi_count;
    GQueue ues;
    SipHashTable by_address;
    SipHashTable by_contact;
} Access;

void access_init(Access *access, SipStack *stack, uint16_t server_port, uint16_t first_client_port);
void access_clear(Access *access);

/* Both return NULL if there is no match. The UE's registration may have expired. */
AccessUe *access_find_by_address(const Access *access, const SipAddress *address);
AccessUe *access_find_by_contact(const Access *access, const SipUri *contact);

bool access_is_registered(const Access *access, const AccessUe *ue);

/* Returns the agreement that protects `source`, or NULL. */
const AccessAgreement *access_find_agreement(const Access *access, const SipFlow *source);

/* If the REGISTER has a Security-Client, creates associations and writes Security-Server. */
void access_create_agreement(Access *access, const SipMessage *request, const SipFlow *source,
                             const SipDigestChallenge *challenge, SipWriter *headers);

/* Stores the registration that a 2xx to a REGISTER grants. */
void access_store_registration(Access *access, const SipMessage *request, const SipFlow *source,
                               const SipMessage *response);
