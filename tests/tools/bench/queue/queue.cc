/*
 * Compares the event queue with ns-3's on the hold model: a fixed number of timers is pending, and
 * each that fires is rescheduled. In the cancelling variant it also restarts three others, so 75%
 * never fire. The rate is the number of fired or cancelled timers per CPU second.
 *
 * Both sides run the same template through their public interface, and read the same table of
 * increments. For each timer, ours calls sim_kernel_schedule(), then sim_kernel_cancel() or, in
 * sim_kernel_step(), a function with one pointer. ns-3 calls Simulator::Schedule(), which allocates
 * the event, then Simulator::Cancel() or Remove() or, in Simulator::Run(), the same kind of
 * function. Filling, warming up and freeing are not timed.
 */
extern "C" {
#include "sim/kernel/kernel.h"
#include "sim/kernel/random.h"
}

#include <ns3/object-factory.h>
#include <ns3/simulator.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <string>
#include <vector>

namespace
{

constexpr size_t WARM_UP_TIMERS = 1000000;
constexpr size_t TIMED_TIMERS = 2000000;
constexpr double MEAN_INCREMENT_NS = 100e6;
constexpr size_t TIMERS_PER_SLICE = 20000;
constexpr int ROUNDS = 3;
constexpr int TARGET_RATIO = 3;

/* A scheduler is eliminated once a phase takes this many times the best peer's time. */
constexpr double TIMEOUT_FACTOR = 2;

struct Workload {
    const char *name;
    size_t pending_count;
    size_t restart_count; /* for each timer that fires */
};

struct RandomSample {
    uint32_t increment_ns;
    uint32_t cancel_index;
};

struct Result {
    double rate; /* 0 after a timeout */
    int64_t end_ns;
};

struct Peer {
    std::string scheduler;
    bool uses_remove; /* Remove() deletes an event immediately; Cancel() only marks it */
    bool is_eliminated = false;
};

class SipsimQueue
{
  public:
    using Id = SimEventId;

    ~SipsimQueue()
    {
        sim_kernel_free(kernel);
    }
    Id schedule(uint32_t delay_ns, SimEventFunc func, void *data)
    {
        return sim_kernel_schedule(kernel, SIM_EVENT_TIMER, delay_ns, func, data);
    }
    void cancel(Id id)
    {
        sim_kernel_cancel(kernel, id);
    }
    void run()
    {
        for (is_running = true; is_running;) {
            sim_kernel_step(kernel, INT64_MAX);
        }
    }
    void stop()
    {
        is_running = false;
    }
    int64_t get_time_ns() const
    {
        return sim_kernel_get_time_ns(kernel);
    }

  private:
    SimKernel *kernel = sim_kernel_new();
    bool is_running = false;
};

class Ns3Queue
{
  public:
    using Id = ns3::EventId;

    explicit Ns3Queue(const Peer &peer) : uses_remove(peer.uses_remove)
    {
        ns3::Simulator::SetScheduler(ns3::ObjectFactory("ns3::" + peer.scheduler));
        /* ns-3 records every Time object until its first Run(). */
        ns3::Simulator::Run();
    }
    ~Ns3Queue()
    {
        ns3::Simulator::Destroy();
    }
    static Id schedule(uint32_t delay_ns, SimEventFunc func, void *data)
    {
        return ns3::Simulator::Schedule(ns3::TimeStep(delay_ns), func, data);
    }
    void cancel(const Id &id) const
    {
        uses_remove ? ns3::Simulator::Remove(id) : ns3::Simulator::Cancel(id);
    }
    static void run()
    {
        ns3::Simulator::Run();
    }
    static void stop()
    {
        ns3::Simulator::Stop();
    }
    static int64_t get_time_ns()
    {
        return ns3::Simulator::Now().GetTimeStep();
    }

  private:
    bool uses_remove;
};

double get_cpu_time_s()
{
    return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
}

template <typename Queue> class HoldModel
{
  public:
    static Result measure(Queue &&queue, const Workload &workload,
                          const std::vector<RandomSample> &samples, double limit_s)
    {
        HoldModel hold(queue, workload, samples);
        double rate = 0;

        current = &hold;
        if (hold.fill(limit_s) && hold.run(WARM_UP_TIMERS, limit_s) > 0) {
            rate = hold.run(TIMED_TIMERS, limit_s);
        }
        current = nullptr;
        return {rate, queue.get_time_ns()};
    }

  private:
    using Id = Queue::Id;

    static inline HoldModel *current = nullptr;
    Queue &queue;
    size_t restart_count;
    std::vector<Id> ids;
    const RandomSample *next;
    const RandomSample *end = nullptr;

    HoldModel(Queue &measured, const Workload &workload, const std::vector<RandomSample> &samples)
        : queue(measured), restart_count(workload.restart_count), ids(workload.pending_count),
          next(samples.data())
    {
    }

    bool fill(double limit_s)
    {
        double start_s = get_cpu_time_s();

        for (size_t i = 0; i < ids.size(); i++) {
            start_timer(&ids[i]);
            if (i % TIMERS_PER_SLICE == 0 && get_cpu_time_s() - start_s > limit_s) {
                return false;
            }
        }
        return true;
    }

    /* Returns the rate, or 0 if `limit_s` is exceeded. */
    double run(size_t timers, double limit_s)
    {
        double start_s = get_cpu_time_s();

        for (size_t done = 0; done < timers; done += TIMERS_PER_SLICE) {
            end = next + TIMERS_PER_SLICE;
            queue.run();
            if (get_cpu_time_s() - start_s > limit_s) {
                return 0;
            }
        }
        return static_cast<double>(timers) / (get_cpu_time_s() - start_s);
    }

    /* Stores the id only if the workload cancels timers. */
    void start_timer(Id *id)
    {
        uint32_t delay_ns = next++->increment_ns;

        if (restart_count > 0) {
            *id = queue.schedule(delay_ns, on_timer, id);
        } else {
            queue.schedule(delay_ns, on_timer, id);
        }
    }

    static void on_timer(void *data)
    {
        HoldModel &hold = *current;

        hold.start_timer(static_cast<Id *>(data));
        for (size_t i = 0; i < hold.restart_count; i++) {
            Id *cancelled = &hold.ids[hold.next->cancel_index];

            hold.queue.cancel(*cancelled);
            hold.start_timer(cancelled);
        }
        if (hold.next == hold.end) {
            hold.queue.stop();
        }
    }
};

/* The increments are exponential. */
std::vector<RandomSample> make_samples(const Workload &workload)
{
    std::vector<RandomSample> samples(workload.pending_count + WARM_UP_TIMERS + TIMED_TIMERS);
    SimRandom random;

    sim_random_init(&random, 1, "hold model");
    for (RandomSample &sample : samples) {
        double uniform =
            static_cast<double>(sim_random_draw_below(&random, 1U << 30) + 1) / (1U << 30);

        sample.increment_ns = static_cast<uint32_t>(-MEAN_INCREMENT_NS * std::log(uniform));
        sample.cancel_index =
            static_cast<uint32_t>(sim_random_draw_below(&random, workload.pending_count));
    }
    return samples;
}

/* Omits operations with linear cost: a long ListScheduler, and Remove() on the heaps. */
std::vector<Peer> select_peers(const Workload &workload)
{
    std::vector<Peer> peers = {{"PriorityQueueScheduler", false},
                               {"HeapScheduler", false},
                               {"MapScheduler", false},
                               {"CalendarScheduler", false}};

    if (workload.restart_count > 0) {
        peers.push_back({"MapScheduler", true});
        peers.push_back({"CalendarScheduler", true});
    } else if (workload.pending_count <= 1000) {
        peers.push_back({"ListScheduler", false});
    }
    return peers;
}

void compare_queues(const Workload &workload)
{
    std::vector<RandomSample> samples = make_samples(workload);
    std::vector<Peer> peers = select_peers(workload);
    const Peer *best = &peers.front();
    double best_rate = 0;
    double sipsim_rate = 0;

    for (int round = 0; round < ROUNDS; round++) {
        Result sipsim_result =
            HoldModel<SipsimQueue>::measure(SipsimQueue(), workload, samples, HUGE_VAL);

        sipsim_rate = std::max(sipsim_rate, sipsim_result.rate);
        for (Peer &peer : peers) {
            if (peer.is_eliminated) {
                continue;
            }
            double limit_s = best_rate > 0 ? TIMEOUT_FACTOR * TIMED_TIMERS / best_rate : HUGE_VAL;
            Result peer_result =
                HoldModel<Ns3Queue>::measure(Ns3Queue(peer), workload, samples, limit_s);

            peer.is_eliminated = peer_result.rate == 0;
            if (!peer.is_eliminated && peer_result.end_ns != sipsim_result.end_ns) {
                std::fprintf(stderr, "%s and sipsim ended at different times\n",
                             peer.scheduler.c_str());
                std::exit(EXIT_FAILURE);
            }
            if (peer_result.rate > best_rate) {
                best_rate = peer_result.rate;
                best = &peer;
            }
        }
    }
    std::printf(R"({"name": "event queue, %s", "unit": "events/s", "ours": %.0f, "peer": %.0f, )"
                R"("peer_name": "ns-3 %s%s", "ratio": %.2f, "target": %d})"
                "\n",
                workload.name, sipsim_rate, best_rate, best->scheduler.c_str(),
                best->uses_remove ? " with Remove" : "", sipsim_rate / best_rate, TARGET_RATIO);
    std::fflush(stdout);
}

} // namespace

int main()
{
    compare_queues({"1,000 pending", 1000, 0});
    compare_queues({"1,000,000 pending", 1000000, 0});
    compare_queues({"1,000 pending, 75% cancelled", 1000, 3});
    compare_queues({"1,000,000 pending, 75% cancelled", 1000000, 3});
}
